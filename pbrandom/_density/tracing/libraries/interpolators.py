from typing import Any


def stand_in_for(value: Any) -> Any:
    return None
