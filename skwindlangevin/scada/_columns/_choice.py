"""Names propose the candidates for a role, and the best one whose values fit is taken."""

import re
from dataclasses import replace

import numpy as np

from ..._core.quantities import AIR_COLUMNS, TURBULENCE_COLUMNS, WIND_COLUMNS
from ..._core.words import quoted
from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import TURBINE_LABEL, ColumnName, parse_column_name, turbine_label
from .._header._tables import FileTable
from .._log import NoDataError, ReadLog
from .._options import COMPONENTS, LABELS, POWER_COMPANIONS, SIGNALS, Options
from ._evidence import BAROMETER, METER, NAMES_UNITS, VANE, Evidence, Fit, Judgement, Roles

#: Parsed names by column number.
Names = dict[int, ColumnName]
Groups = dict[str, Roles]
Verdicts = dict[int, Judgement]
_PLACEHOLDER = "{turbine}"
_ABOUT_QUALITY = {"other", "quality", "wind", "speed", "power", "m", "asset", "code", "name"}


def column_named(table: FileTable, name: str) -> int:
    """The column that the user means, whatever its case and blanks."""
    for spelling in (str, lambda text: " ".join(text.lstrip("# ").split()).casefold()):
        for names in (table.headers, table.descriptions):
            if spelling(name) in (spelled := list(map(spelling, names))):
                return spelled.index(spelling(name))
    raise _no_column(table, name)


def _no_column(table: FileTable, name: str) -> NoDataError:
    cause = f"there is no column {name!r}; it has {quoted(table.headers)}."
    return NoDataError(cause, "Correct <parameter>.", parameter="columns")


def wind_column(roles: Roles) -> int | None:
    """The column of the wind speed, or else of its first component."""
    return roles.get("wind_speed", roles.get("wind_u"))


def choose_columns(evidence: Evidence, options: Options, log: ReadLog) -> "Choice":
    """Fill the roles that the user left open."""
    table, choice = evidence.table, Choice(evidence, log)
    given = dict(options.columns or {})
    choice.reasons = {role: "It was given." for role, name in given.items() if name}
    if not given.pop("time", None) and evidence.time:
        choice.reasons["time"] = "Its values are time stamps."
    patterns = {role: name for role, name in given.items() if name and _PLACEHOLDER in name}
    named = {role: name for role, name in given.items() if name and role not in patterns}
    fixed = {role: column_named(table, name) for role, name in named.items()}
    names = {c: table.name_of(c) for c in range(len(table.headers)) if c not in evidence.time}
    free = {column: name for column, name in names.items() if column not in fixed.values()}
    roles = [role for role in (*SIGNALS, "wind_quality", *LABELS) if role not in given]
    if given.keys() & set(COMPONENTS):
        free = {column: name for column, name in free.items() if not name.component}
    matched = _by_pattern(table, patterns)
    labels = list(matched)
    if not labels and "power" not in fixed and "turbine" not in given:
        labels = _turbine_labels(table, free)
        probe = Choice(evidence, ReadLog())
        if labels and "turbine" in probe.choose(free, ["power", "turbine"], fixed):
            labels = []
    own, shared = _by_turbine(table, free, labels) if labels else ({}, names)
    first = shared | own[labels[0]] if labels else names
    speeds = [*_component_pairs(first), *(c for c in first if first[c].role == "wind_speed")]
    choice.heights = sorted({first[column].height for column in speeds} - {0})
    if options.height is not None and wind_column(fixed) is None:
        choice.set_height(options.height)
    if labels:
        choice.choose_wide(own, shared, roles, fixed, matched)
    else:
        choice.groups[None] = choice.choose(free, roles, fixed)
    choice.review(free, roles)
    return choice


class Choice:
    """The columns of a table by role. Each is judged beside those that were chosen before it.

    ``groups`` holds the roles of each turbine of a wide table, or under ``None`` those of a long
    one. ``reasons`` say why a role's column was taken, and ``passed_over`` why others were not.
    """

    def __init__(self, evidence: Evidence, log: ReadLog) -> None:
        self.evidence, self.table, self.log = evidence, evidence.table, log
        self.groups: dict[str | None, Roles] = {}
        self.reasons: dict[str, str] = {}
        self.passed_over: dict[tuple[str, int], Judgement] = {}
        self.heights: list[float] = []
        self.height: float | None = None

    def set_height(self, wanted: float) -> None:
        """Take the wind at the one of the file's heights that the user means."""
        if not self.heights:
            cause = f"The file names no height, so its wind was taken to be at {wanted:g} m."
            self.log.assume(cause, "If it is not, correct <parameter>.", parameter="height")
            return
        self.height = min(self.heights, key=lambda height: abs(height - wanted))
        if abs(self.height - wanted) > tuning.HEIGHT_TOLERANCE:
            heights = ", ".join(f"{height:g}" for height in self.heights)
            cause = f"it has no wind speed at {wanted:g} m, only at {heights} m."
            nearest = int(self.height) if self.height.is_integer() else self.height
            raise FileError(cause, "Give one, as in <setting>.", parameter="height", value=nearest)

    def choose(self, free: Names, roles: list[str], fixed: Roles, *, tell: bool = True) -> Roles:
        """Add a column for each role that has a fit one. ``tell`` warns of close choices."""
        chosen, pairs = dict(fixed), _component_pairs(free)
        for role in roles:
            if role in WIND_COLUMNS and "wind_u" in chosen:
                continue
            candidates = self._candidates(role, free, pairs, chosen)
            fills = {
                c: {"wind_u": c, "wind_v": pairs[c]} if c in pairs else {role: c}
                for c in list(candidates)[: tuning.MOST_CANDIDATES]
            }
            verdicts = {
                c: min(self.evidence.verdict(*part, candidates[c], chosen) for part in fill.items())
                for c, fill in fills.items()
            }
            best = _best(candidates, verdicts)
            self._tell_failures(role, best, candidates, verdicts)
            if best is not None:
                chosen |= fills[best]
                if tell:
                    self._explain(role, best, candidates, verdicts, chosen)
        return chosen

    def choose_wide(
        self, own: dict[str, Names], shared: Names, roles: list[str], fixed: Roles, matched: Groups
    ) -> None:
        """Fill each turbine's roles from its own columns, and then from those of none."""
        roles, labels = [role for role in roles if role != "turbine"], list(own)
        for label in labels:
            # The turbines' columns are alike, so the choices for one stand for all.
            given = fixed | matched.get(label, {})
            found = self.choose(own[label], roles, given, tell=label == labels[0])
            rest = [r for r in roles if r not in (*found, "power", "status", *POWER_COMPANIONS)]
            if "wind_speed" in found and "wind_speed" not in fixed:
                rest = [role for role in rest if role not in TURBULENCE_COLUMNS]
            self.groups[label] = self.choose(shared, rest, found)
        text = f"The table was taken to have columns for each of the turbines {quoted(labels)}"
        own_wind = len({found.get("wind_speed") for found in self.groups.values()}) > 1
        difference = self.evidence.unlike_their_peers(self.groups)
        if not difference and (matched or own_wind or all(map(TURBINE_LABEL.search, labels))):
            self.log.note(f"{text}.")
        else:
            remedy = "Check that, and their units. Else name one power with <parameter>."
            self.log.assume(f"{text}.{difference}", remedy, parameter="columns")

    def _candidates(self, role: str, free: Names, pairs: dict[int, int], chosen: Roles) -> Names:
        """The columns whose names propose them for a role, the likeliest first."""
        taken = {*chosen.values(), *pairs, *pairs.values()}
        found = {c: name for c, name in free.items() if name.role == role and c not in taken}
        wind = wind_column(chosen)
        level = 0.0 if wind is None else (free.get(wind) or self.table.name_of(wind)).height
        if role in WIND_COLUMNS and pairs:
            # Components compete under their first column, where the file does not give the result.
            grade = 2 if role == "wind_speed" else 3
            given = {name.height for name in found.values() if name.grade >= grade - 1}
            found = {c: replace(n, grade=grade) if n.height else n for c, n in found.items()}
            lacking = (column for column in pairs if free[column].height not in given)
            found |= {column: replace(free[column], grade=grade) for column in lacking}
        if role == "wind_speed" and self.height is not None:
            found = {c: name for c, name in found.items() if name.height == self.height}
        elif role in TURBULENCE_COLUMNS:
            found = self._of_the_same_sensor(free, found, "wind_speed", chosen)
        elif role == "power_setpoint":
            found = found if "power" in chosen else {}
        elif role in POWER_COMPANIONS:
            found = self._of_the_same_sensor(free, found, "power", chosen)
        elif role == "air_pressure":
            found |= {c: free[c] for c in free if self.passed_over.get(("power", c)) == BAROMETER}
        elif role == "wind_quality":
            # In per cent, the quality reaches nearly 100.
            found = {c: name for c, name in found.items() if name.height == level}
            tops = {c: np.fmax.reduce(self.evidence.numbers(c, small=True)) for c in found}
            found = {c: name for c, name in found.items() if 90 < tops[c] <= 100}
        order = sorted(found, key=lambda column: found[column].rank, reverse=True)
        if level and role in ("wind_direction", *AIR_COLUMNS):
            order.sort(key=lambda c: (-found[c].grade, abs(found[c].height - level)))
        return {column: found[column] for column in order}

    def _of_the_same_sensor(self, free: Names, candidates: Names, of: str, chosen: Roles) -> Names:
        """A standard deviation or an extreme must come from the same instrument as the mean."""
        if (column := chosen.get(of)) is None:
            return {}
        mean = free.get(column) or self.table.name_of(column)
        same = {c: name for c, name in candidates.items() if name.sensor == mean.sensor}
        rivals = [name for c, name in free.items() if name.role == of and c != column]
        if same or any(not mean.height or rival.height == mean.height for rival in rivals):
            return same
        heights = (mean.height,) if rivals else (0, mean.height)
        return {c: name for c, name in candidates.items() if name.height in heights}

    def _tell_failures(
        self, role: str, best: int | None, candidates: Names, verdicts: Verdicts
    ) -> None:
        """Account for each candidate that its name put first and its values did not."""
        for column, verdict in verdicts.items():
            header = self.table.headers[column]
            cause = f"{header!r} {verdict.reason}."
            if column == best:
                if verdict == VANE:
                    remedy = "If so, give <setting>."
                    self.log.assume(cause, remedy, parameter="columns", value={role: None})
                return
            self.passed_over[role, column] = verdict
            # Many names are a faint hint, and a dead sensor is named with the choice.
            is_faint = not candidates[column].grade or role in LABELS or verdict.fit == Fit.EMPTY
            if not is_faint and verdict not in (BAROMETER, NAMES_UNITS):
                remedy = "It was passed over; to use it, give <setting>."
                self.log.assume(cause, remedy, parameter="columns", value={role: header})

    def _explain(
        self, role: str, best: int, candidates: Names, verdicts: Verdicts, chosen: Roles
    ) -> None:
        """Give the reason for a choice, and warn if it was close."""
        header, name, verdict = self.table.headers[best], candidates[best], verdicts[best]
        reason = "Its name says so" if name.grade else "Its name or unit suggests it"
        if verdict.reason:
            reason += f", {'and' if verdict.fit > Fit.EMPTY else 'although'} it {verdict.reason}"
        self.reasons.setdefault(role, f"{reason}.")
        peers = (c for c in candidates if c != best and candidates[c].grade == name.grade)
        others = [c for c in peers if verdicts.get(c, verdict).fit >= Fit.EMPTY]
        for column in others:
            second = Judgement(Fit.POSSIBLE, f"is possible too, but {header!r} comes first")
            self.passed_over.setdefault((role, column), second)
        wind = wind_column(chosen)
        if role != "wind_speed" and wind is not None and self.table.name_of(wind).height:
            # The height of the speed settles the choice among other heights.
            others = [column for column in others if candidates[column].height == name.height]
        if others:
            taken, *rivals = (self.table.descriptions[column] for column in (best, *others))
            text = f"Several columns could be {role}: {taken!r} was taken over {quoted(rivals, 3)}."
            heights = sorted({candidates[column].height for column in (best, *others)} - {0})
            if role == "wind_speed" and len(heights) > 1:
                remedy = f"Choose among {', '.join(f'{h:g}' for h in heights)} m with <parameter>."
                self.log.assume(text, remedy, parameter="height")
            elif role in (*WIND_COLUMNS, "power"):
                self.log.assume(text, "Choose another with <parameter>.", parameter="columns")
            else:
                self.log.note(text)
        elif role == "power" and name.unknown:
            cause = f"{header!r} was taken as the active power."
            self.log.assume(cause, "If it is not, set <parameter>.", parameter="columns")
        if role == "wind_direction" and name.grade == 1:
            self.log.note(f"There is no wind direction, so the nacelle's ({header!r}) stands in.")

    def review(self, free: Names, roles: list[str]) -> None:
        """Refuse a table that lacks too much, and warn of columns that were left and may matter."""
        found = {role for group in self.groups.values() for role in group}
        found |= {"wind_speed"} if "wind_u" in found else set()
        used = {column for group in self.groups.values() for column in group.values()}
        for (role, column), verdict in self.passed_over.items():
            is_needed = role == "wind_speed" or verdict == METER
            if is_needed and role not in found and self.table.name_of(column).grade:
                raise misfit(role, self.table.headers[column], verdict)
        wanted, flags = set(roles) - found, []
        for column, name in ((c, name) for c, name in free.items() if c not in used):
            header = self.table.headers[column]
            is_nameless = name.role is None and name.unknown == len(name.words) > 0
            is_open = "wind_speed" in wanted and column < tuning.MOST_UNKNOWN
            if is_open and is_nameless and self.evidence.could_be_wind(column):
                cause = f"no wind speed was recognised, but {header!r} could be it."
                remedy = "If so, give <setting>. For the power alone, leave wind_speed out there."
                raise NoDataError(cause, remedy, parameter="columns", value={"wind_speed": header})
            if "power" in wanted and name.could_be_power:
                wanted.remove("power")
                cause = f"No power was recognised, but {header!r} could be it."
                remedy = "If so, give <setting>, and its unit unless that is kW."
                self.log.assume(cause, remedy, parameter="columns", value={"power": header})
            words = {word for word in name.words if not word[0].isdigit()}
            is_flag = "quality" in words and words <= _ABOUT_QUALITY and not name.height
            if is_flag and len(self.table.sample(column).unique()) > 1:
                flags.append(header)
        if not found & {"wind_speed", "power"}:
            cause = f"it has no wind speed and no power among {quoted(self.table.headers, 6)}."
            remedy = "Give the export with the measurements, or name them with <parameter>."
            raise NoDataError(cause, remedy, parameter="columns")
        if "wind_speed" not in found:
            self.log.note("No wind speed was recognised, so the table has only the power.")
        if flags:
            cause = f"The quality of rows is marked in {quoted(flags, 3)}, which was not applied."
            self.log.alert(cause, "Delete the rows that are marked as bad.")


def misfit(role: str, header: str, verdict: Judgement) -> FileError:
    """The refusal of a column whose values belie its name."""
    cause = f"no column fits as the {role.replace('_', ' ')}: {header!r} {verdict.reason}."
    if verdict != METER:
        return FileError(cause, "Set <parameter>, or name another column.", parameter="units")
    remedy = "Export the power or the energy of each period. To read only the rest, give <setting>."
    return FileError(cause, remedy, parameter="columns", value={role: None})


def _best(candidates: Names, verdicts: Verdicts) -> int | None:
    """The first candidate that does not fail. A weak one gives way to one that fits better."""
    least = {c: Fit.DOUBTFUL if candidates[c].is_plain else Fit.EMPTY for c in verdicts}
    standing = [column for column, verdict in verdicts.items() if verdict.fit >= least[column]]
    if not standing:
        return None
    first, verdict = standing[0], verdicts[standing[0]]
    if verdict.fit == Fit.EMPTY:
        # A dead sensor is no choice while another of its kind works.
        standing = [c for c in standing if candidates[c].grade == candidates[first].grade]
    enough = Fit.GOOD if verdict.fit == Fit.DOUBTFUL and verdict != VANE else Fit.POSSIBLE
    return next((column for column in standing if verdicts[column].fit >= enough), first)


def _component_pairs(names: Names) -> dict[int, int]:
    """The column of the northward wind for each column of the eastward wind."""
    north = {n.height: c for c, n in reversed(names.items()) if n.component == "wind_v"}
    east = {column: name.height for column, name in names.items() if name.component == "wind_u"}
    return {column: north[height] for column, height in east.items() if height in north}


def _by_pattern(table: FileTable, patterns: dict[str, str]) -> Groups:
    """Each turbine's columns, by the user's patterns such as "P_{turbine}"."""
    found: Groups = {}
    for role, pattern in patterns.items():
        regex = "(.+)".join(map(re.escape, pattern.split(_PLACEHOLDER, 1)))
        for column, header in enumerate(table.headers):
            if hit := re.fullmatch(regex, header, re.IGNORECASE):
                found.setdefault(hit[1], {})[role] = column
        if not any(role in group for group in found.values()):
            raise _no_column(table, pattern)
    return found


def _turbine_labels(table: FileTable, free: Names) -> list[str]:
    """The turbines of a wide table: what tells its columns of power apart."""

    def labels_of(role: str) -> list[str]:
        names = (table.descriptions[c] for c, name in free.items() if name.role == role)
        return list(dict.fromkeys(filter(None, map(turbine_label, names))))

    power, wind = labels_of("power"), labels_of("wind_speed")
    # A symbol, as in "A01_P", is recognised only once the label is out of the way.
    for column in (c for c, name in free.items() if name.role is None and len(wind) > 1):
        label = turbine_label(table.descriptions[column]) or ""
        if label in wind and label not in power and not re.search(r"\d ?m", label):
            power += [label] if table.name_of(column, label).role == "power" else []
    named = [label for label in wind if TURBINE_LABEL.search(label)]
    labels = [label for label in power if label in wind or re.search(r"\d", label)]
    # A turbine whose power is not recognised must show as missing, not vanish.
    labels += [label for label in named if label not in labels and (labels or not power)]
    has_power = any(name.role == "power" for name in free.values())
    return labels if len(labels) > 1 and (power or not has_power) else []


def _by_turbine(table: FileTable, free: Names, labels: list[str]) -> tuple[dict[str, Names], Names]:
    """Each turbine's columns, parsed without its label, and the columns of none."""
    spelled = {label.casefold(): label for label in labels}
    choices = "|".join(
        (r"(?<![0-9])" if label[0].isdigit() else r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))")
        + re.escape(label)
        + (r"(?![0-9]| ?m(?![a-z]))" if label[-1].isdigit() else r"(?![a-z])")
        for label in sorted(labels, key=len, reverse=True)
    )
    own: dict[str, Names] = {label: {} for label in labels}
    shared = {}
    pattern = re.compile(choices, re.IGNORECASE)
    for column, name in free.items():
        text = table.descriptions[column]
        if (found := pattern.search(text)) and "mast" not in name.words:
            rest = parse_column_name(f"{text[: found.start()]} {text[found.end() :]}")
            own[spelled[found[0].casefold()]][column] = rest
        else:
            shared[column] = name
    return own, shared
