"""Tells, from SLURM's wording, whether waiting can help."""

# Parts of sbatch's or squeue's message about a fault that passes by itself.
_PASSING = (
    "timed out",
    "unable to contact slurm controller",
    "zero bytes were transmitted",
    "communication connection failure",
    "connection refused",
    "connection reset",
    "temporarily",
    "standby mode",
    "maxsubmit",
    "grpsubmit",
    "maxjobcount",
)
# These count the user's own jobs alone. Sites set them to 0 for an account that is not to be used.
_OWN_SUBMIT_LIMITS = ("AssocMaxSubmitJobLimit", "QOSMaxSubmitJobPerUserLimit")
# Parts of the reason of a pending job that asks for what it can never be given.
_HOPELESS = (
    "PartitionNodeLimit",
    "PartitionConfig",
    "BadConstraints",
    "Invalid",
    "PerJob",
    "PerNode",
    "QOSMin",
    "NotAllowed",
    "MaxMemPerLimit",
    "DependencyNeverSatisfied",
)


def is_passing(message: str) -> bool:
    return any(words in message.lower() for words in _PASSING)


def is_own_submit_limit(message: str) -> bool:
    return any(limit in message for limit in _OWN_SUBMIT_LIMITS)


def is_hopeless(reason: str, partitions: str) -> bool:
    """SLURM gives one partition's reason, though the job may be waiting its turn in another."""
    # squeue shows AccountNotAllowed and QOSNotAllowed as a sentence, where the controller has written one.
    is_barred = "not permitted to use this partition" in reason.replace("_", " ")
    return "," not in partitions and (is_barred or any(word in reason for word in _HOPELESS))
