"""The linear algebra and the term selection behind the expansions."""
