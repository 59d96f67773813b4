"""The library's messages name options of the command line. These are their forms in Python."""

import keyword
import re


def _parameter(found: re.Match[str]) -> str:
    return f"`{found[1]}{'_' * keyword.iskeyword(found[1])}=...`"


# A line of a report may be broken inside an option.
_FORMS = {
    r"`--set`": "`with_values`",
    r"`--max-states`": "`with_settings(max_states=...)`",
    r"`--approximate`": "`with_settings(approximate=True)`",
    r"`--(tolerance|states)\s+([\w.+-]+)`": r"`with_settings(\1=\2)`",
    r"`--lump\s+(\w+)`": r'`with_settings(lump="\1")`',
    r"`--events`": "`events`",
    r"`--component\s+NAME`": "`draw(NAME)`",
    r"`prodform convert --to (\w+)`": r'`convert("\1")`',
    r"(?<=[\s(])--json\b": "to_dict()",
}


def in_python(message: str) -> str:
    if "--" not in message:
        return message
    for option, form in _FORMS.items():
        message = re.sub(option, form, message)
    return re.sub(r"`--set\s+(\w+)=\.\.\.`", _parameter, message)
