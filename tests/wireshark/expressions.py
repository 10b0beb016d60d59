"""Random display filters, whose values are taken from real records so that they pick some frames and not others."""

import re

from tests.wireshark.parity import flattened

RELATIONS = ("==", "==", "!=", "!=", "<", "<=", ">", ">=", "===", "!==", "eq", "ne", "lt", "ge")


def quoted(text):
    return '"' + re.sub(r'["\\]', r"\\\g<0>", text) + '"'


class Expressions:
    def __init__(self, rng, fields, frames, prefix):
        """`fields` are the catalog's, and `prefix` is what Wireshark wants before their names."""
        self.rng, self.fields, self.prefix = rng, fields, prefix
        self.seen = {}
        for frame in frames:
            record = {
                re.sub(r" no\.", "_no_", name): each for name, each in flattened(frame.to_dict()).items()
            }
            for field in fields:
                values = field.source(frame) if field.source else record.get(field.name, ())
                self.seen.setdefault(field.name, []).extend(each for each in values if each is not None)

    def expression(self, depth=3):
        rng = self.rng
        if depth == 0 or rng.random() < 0.3:
            return self.test(rng.choice(self.fields))
        form = rng.choice(("{} and {}", "{} && {}", "{} or {}", "{}||{}", "not {}", "!({})", "({})"))
        return form.format(self.expression(depth - 1), self.expression(depth - 1))

    def test(self, field):
        rng, name = self.rng, self.prefix + field.name
        if field.type == "object" or rng.random() < 0.1:
            return rng.choice((name, name, f"count({name}) {rng.choice(RELATIONS)} {rng.randrange(3)}"))
        quantifier, relation = rng.choice(("", "", "", "", "any ", "all ")), rng.choice(RELATIONS)
        a, b, c = (self.value(field) for _ in range(3))
        forms = [f"{quantifier}{name} {relation} {a}"] * 4
        forms += [
            f"{name} in {{{a}, {b}}}",
            # With several members, tshark 4.0 wants all values to be the same one.
            f"{quantifier}{name} in {{{a} .. {b}}}",
            f"{name} {rng.choice(('in', 'not in'))} {{{a} .. {b}, {c}}}",
        ]
        other = rng.choice([each for each in self.fields if each.type == field.type])
        if field.type in ("text", "bytes", "real"):
            forms.append(f"{quantifier}{name} {relation} {self.prefix}{other.name}")
        if field.type in ("text", "bytes"):
            forms += self.string_tests(field, name, relation)
        if field.type == "unsigned":
            forms += [f"{name} & {rng.randrange(16)}", f"{name} & 3 {relation} 1"]
        return rng.choice(forms)

    def string_tests(self, field, name, relation):
        rng, whole = self.rng, self.sample(field)
        step = 2 if field.type == "bytes" else 1
        start = rng.randrange(len(whole) // step + 1)
        part = whole[start * step : (start + rng.randrange(1, 4)) * step]
        if field.type == "bytes":
            literal, pattern = self.spelt(field, part), re.sub("..", r"\\x\g<0>", part)
        else:
            literal, pattern = quoted(part), re.escape(part.swapcase())
        size = max(len(part) // step, 1)
        ranges = (
            f"{start}:{size}",
            f"{start}-{start + size}",
            f"{start}:",
            f":{size}",
            f"-{size}",
            "0,-1",
        )
        tests = [
            f"{name} contains {literal}",
            f"{name} matches {quoted(rng.choice(('{}.', '^{}.', '.{}$', '({}|e).+')).format(pattern))}",
            f"{name}[{rng.choice(ranges)}] {relation} {literal}",
            f"{name}[{rng.choice(ranges)}]",
            f"len({name}) {relation} {len(whole) // step}",
        ]
        return [*tests, f"lower({name}) == {quoted(whole.lower())}"] if field.type == "text" else tests

    def sample(self, field):
        values = self.seen[field.name] or ["00" if field.type in ("text", "bytes") else 1]
        if field.type in ("text", "bytes"):
            return str(self.rng.choice(values)).replace("xx", "78" if field.type == "bytes" else "xx")
        return self.rng.choice(
            [each for each in values if field.type == "time" or not isinstance(each, str | list | dict)]
            or [1]
        )

    def value(self, field):
        value = self.sample(field)
        # Wireshark has no names for these ids, as it would call a vendor's "Unknown".
        names = field.value_names if field.type == "unsigned" and field.name != "app.parameters.id" else {}
        if value in names and self.rng.random() < 0.5:
            return quoted(names[value])
        return self.spelt(field, value)

    def spelt(self, field, value):
        rng = self.rng
        if field.type == "bytes":
            return (
                rng.choice((":".join(re.findall("..", value)) if value[2:] else "0x" + value, ":" + value))
                if value
                else '""'
            )
        if field.type in ("text", "time"):
            is_word = field.type == "text" and re.fullmatch(r"[A-Z][A-Z_]+", value)
            return value if is_word and rng.random() < 0.3 else quoted(value)
        if field.type == "boolean":
            return rng.choice(("1", "0", "True"))
        return rng.choice((str(value), hex(value), f"0{value:o}")) if field.type == "unsigned" else str(value)
