"""A model's rules as rows of its text."""

from dataclasses import dataclass, field

from solver.epanet.text import InpFile, tokens, with_field

_BRANCHES = (b"THEN", b"ELSE")


@dataclass
class RuleRows:
    name: bytes
    rows: list[int] = field(default_factory=list)
    # By THEN and ELSE: the row of each action, and the link that it acts on.
    branches: dict[bytes, list[tuple[int, bytes]]] = field(default_factory=dict)
    is_disabled: bool = False

    def acts_on(self, link: bytes) -> bool:
        acted_on = (name for actions in self.branches.values() for _, name in actions)
        return link in acted_on and not self.is_disabled


def rules_in(file: InpFile, lines: list[bytes]) -> list[RuleRows]:
    """`lines` are the file's own, some of which may have been commented out."""
    rules, actions = list[RuleRows](), None
    for row in file.rows("RULES"):
        first, *rest = tokens(lines[row]) or [b""]
        if (keyword := first.upper()).startswith(b"RULE"):
            rules.append(RuleRows(b"".join(rest[:1])))
            actions = None
        if not (keyword and rules):
            continue
        rules[-1].rows.append(row)
        rules[-1].is_disabled |= keyword.startswith(b"DISABLED")
        if keyword.startswith(_BRANCHES):
            actions = rules[-1].branches[keyword[:4]] = []
        if actions is not None and keyword.startswith((*_BRANCHES, b"AND")):
            actions.append((row, b"".join(rest[1:2])))
    return rules


def take_out_of_rules(file: InpFile, lines: list[bytes], link: bytes) -> None:
    """Comment out each action on a link, and any rule that then has none."""
    for rule in (rule for rule in rules_in(file, lines) if rule.acts_on(link)):
        gone, has_others = [], False
        for keyword, actions in rule.branches.items():
            gone += [row for row, name in actions if name == link]
            kept = [row for row, name in actions if name != link]
            if kept and actions[0][1] == link:  # the next one now begins the branch
                lines[kept[0]] = with_field(lines[kept[0]], 0, keyword)
            has_others |= bool(kept)
        for row in gone if has_others else rule.rows:
            lines[row] = b";" + lines[row]
