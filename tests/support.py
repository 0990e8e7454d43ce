"""Checks that several test modules share."""


def holds(study, truth):
    return study.confidence_interval_[0] < truth < study.confidence_interval_[1]
