"""This module tells a pulse program from a shape, without the cost of parsing either."""

import re

_MARKS = (
    r'#[ \t]*(include[ \t]*[<"]|define[ \t]+\w+[ (]|[0-9]+ ")|ph[0-9]+[ \t]*='
    r"|(\w+,?[ \t]+){0,2}(ze|exit|go(sc)?(np)?[ \t]*(=|ph))"
)


def is_program(text: str) -> bool:
    head = text[: 2**17]
    if re.search(r"(?im)^[ \t]*##[ \t]*(TITLE|XYPOINTS)", head):
        return False
    return re.search(rf"(?m)^[ \t]*({_MARKS})", head) is not None
