"""Models that are programs: their templates, their files, and a folder for each run."""

from skpce.evaluation.external._model import ExternalModel, inputs_by_name

__all__ = ["ExternalModel", "inputs_by_name"]
