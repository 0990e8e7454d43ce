"""What a model is made of: its code, its data, its files and its programs."""

from skpce.evaluation.fingerprints._caches import altered_entries, edited_entries
from skpce.evaluation.fingerprints._digests import Content, digest_of, is_this_python
from skpce.evaluation.fingerprints._file_watch import FileUse, FileWatch
from skpce.evaluation.fingerprints._fingerprint import SCHEME, Fingerprint
from skpce.evaluation.fingerprints._known_files import KnownFiles
from skpce.evaluation.fingerprints._ownership import library_folders
from skpce.evaluation.fingerprints._survey import Survey

__all__ = [
    "SCHEME",
    "Content",
    "FileUse",
    "FileWatch",
    "Fingerprint",
    "KnownFiles",
    "Survey",
    "altered_entries",
    "digest_of",
    "edited_entries",
    "is_this_python",
    "library_folders",
]
