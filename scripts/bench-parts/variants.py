"""New rules that look like those of a real set."""

import re
import string


def variant(rules: str, number: int) -> str:
    """The same rules with other sids, other text in their contents, and no regular expression in common."""
    return re.sub(r"\bsid:\s*(\d+)", lambda match: f"sid:{int(match[1]) + number * 10_000_000}", reworded(rules, number))


def reworded(rules: str, number: int) -> str:
    """The same, with the sids that they had. `number` is from 1 to 25."""
    alphabets = (string.ascii_lowercase, string.ascii_uppercase, string.digits)
    rotate = str.maketrans("".join(alphabets), "".join(letters[number:] + letters[:number] for letters in alphabets))

    def content(match: re.Match[str]) -> str:
        parts = match[2].split("|")
        parts[::2] = (text.translate(rotate) for text in parts[::2])  # the others are hex
        return match[1] + "|".join(parts)

    rules = re.sub(r'(\bcontent:\s*!?\s*")((?:[^"\\\n]|\\.)*)', content, rules)
    return re.sub(r'(\bpcre:\s*!?\s*"/.*?)(/[A-Za-z]*";)', rf"\1(?#{number})\2", rules)
