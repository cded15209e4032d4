"""The parts of a report. Each turns some of a run's findings into blocks of a document."""
