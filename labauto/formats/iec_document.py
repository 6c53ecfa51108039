"""The XML of IEC TR 61967-1-1, in the spellings that its writers use."""

import re
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from .._basics import limits
from .._basics.arrays import Floats
from ..errors import InputError
from ..settings import FileContent
from ..tables.headings import spell_unit
from ..tables.text import decode
from ..units import convert

_TAGS = 1_000_000
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*([^\W\d]*)")


class Document:
    """Elements are found by paths such as "Data/X0", whatever their case and underscores."""

    def __init__(self, file: FileContent) -> None:
        from defusedxml import DefusedXmlException, ElementTree

        self.name, text = file.name, decode(file).lstrip()
        limits.refuse_above(_TAGS, text.count("<"), f"tags in {file.name}", "Split the scan.")
        try:
            self._root: Element = ElementTree.fromstring(text)
        except DefusedXmlException:
            raise InputError(
                f"{file.name} declares XML entities, which are not expanded. Remove its DOCTYPE."
            ) from None
        except ParseError as error:
            raise InputError(f"{file.name} is damaged XML: {error}. Save it again.") from None
        if _key(self._root.tag) != "emissionscan":
            raise InputError(
                f"{file.name} holds <{self._root.tag}>, not the <EmissionScan> of "
                "IEC TR 61967-1-1. Check that it is the right file."
            )

    def text(self, path: str) -> str:
        """Return an element's trimmed text, or "" if it is absent."""
        element = self._root
        for step in path.split("/"):
            found = [child for child in element if _key(child.tag) == _key(step)]
            if not found:
                return ""
            if len(found) > 1 and path.startswith("Data/"):
                raise self.error(path, f"there are {len(found)} <{step}>. Give each its own file.")
            element = found[0]
        return "\n".join(element.itertext()).strip()

    def words(self, path: str) -> list[str]:
        return self.text(path).replace(",", ".").split()

    def length_mm(self, path: str, bare_unit: str) -> float | None:
        """Return a length such as "2.5mm" or "0.0025", or None if it is absent."""
        if not (text := self.text(path)):
            return None
        if not (parts := _QUANTITY.fullmatch(text.replace(",", "."))):
            raise self.error(path, f'"{text[:40]}" is not a length. Correct it.')
        return float(
            self.converted(np.array([float(parts[1])]), parts[2] or bare_unit, "mm", path)[0]
        )

    def converted(self, numbers: Floats, unit: str, to_unit: str, path: str) -> Floats:
        distinct, index = np.unique(numbers, return_inverse=True)
        try:
            values = [convert(each, spell_unit(unit), to_unit) for each in distinct.tolist()]
        except InputError as error:
            raise self.error(path, str(error)) from None
        return np.array(values)[index]

    def error(self, path: str, complaint: str) -> InputError:
        return InputError(f"{self.name}, {path}: {complaint}")


def _key(tag: str) -> str:
    return tag.rpartition("}")[2].replace("_", "").lower()
