import pytest
from pydantic import BaseModel, ConfigDict, model_validator

from hpcrun.config.validation import checked
from hpcrun.errors import InputError


class Job(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    walltime: str
    seconds: float = 1
    tries: int = 1

    @model_validator(mode="after")
    def _some_time_for_each_try(self):
        if self.tries > self.seconds:
            raise ValueError("has more tries than seconds")
        return self


def messages(data):
    with pytest.raises(InputError) as caught:
        checked(Job, data, "job")
    return list(caught.value.messages)


def test_every_fault_is_named_by_the_models_own_rules():
    assert messages({"walltime": 30, "seconds": float("nan"), "trys": 2}) == [
        "job.seconds: must be a finite number, not nan",
        "job.trys: unknown key 'trys'; did you mean 'tries'?",
    ]


def test_a_fault_of_the_whole_model_is_not_lost():
    assert messages({"walltime": "1", "tries": 2}) == ["job: has more tries than seconds"]
