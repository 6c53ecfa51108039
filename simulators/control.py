"""The server's control line: a run announces its readings there, and calls the operator."""

import json
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from labauto.errors import InputError
from labauto.instruments import Prompt

from .operator import SimulatedOperator
from .world import World

_LONGEST_REQUEST_BYTES = 1 << 20


class _Request(BaseModel):
    request: Literal["begin_reading", "resume", "prompt"]
    number: Annotated[int, Field(ge=0)] = 0
    text: str = ""
    action: str = ""
    values: dict[str, float | str] = {}
    question: bool = False


class ControlSession:
    """One JSON object to a line, each answered by another."""

    is_broken = False

    def __init__(self, world: World, operator: SimulatedOperator) -> None:
        self._world, self._operator = world, operator
        self._typed = self._answers = b""

    def feed(self, data: bytes, now: float) -> None:
        *lines, rest = (self._typed + data).split(b"\n")
        self._typed = rest[:_LONGEST_REQUEST_BYTES]
        for line in lines:
            try:
                answer = self._answer(_Request.model_validate_json(line), now)
            except ValidationError:
                answer = {"error": "The simulators' control line did not understand a request."}
            except InputError as error:
                answer = {"error": str(error)}
            self._answers += json.dumps(answer).encode() + b"\n"

    def due(self) -> float | None:
        return 0.0 if self._answers else None

    def drain(self, now: float) -> bytes:
        answers, self._answers = self._answers, b""
        return answers

    def _answer(self, request: _Request, now: float) -> dict[str, object]:
        if request.request == "prompt":
            prompt = Prompt(request.text, request.action, request.values)
            seconds, answer = self._operator.perform(prompt, now, question=request.question)
            return {"seconds": seconds, "answer": answer}
        if request.request == "resume":
            self._world.faults.mend(request.number)
        else:
            self._world.begin_reading(request.number, now)
        return {}
