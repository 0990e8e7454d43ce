"""Models that are programs: their templates, their files, and a folder for each run."""

from skpce.evaluation.external._model import ExternalModel

__all__ = ["ExternalModel"]
