"""What a report or an analysis says."""


def codes(result):
    """Of its warnings, in their order."""
    return [warning.code for warning in result.warnings]
