"""Names propose the candidates for a role, and the best one whose values fit is taken."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..._core.quantities import AIR_COLUMNS, TURBULENCE_COLUMNS, WIND_COLUMNS
from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import TURBINE_LABEL, ColumnName
from .._header._tables import TEXT, FileTable
from .._log import NoDataError, ReadLog, quoted, shortened
from .._options import COMPONENTS, LABELS, POWER_COMPANIONS, SIGNALS, Options
from ._evidence import BAROMETER, METER, NAMES_UNITS, VANE, Evidence, Fit, Judgement, Roles
from ._heights import Names, component_pairs, heights_of, in_metres, matching_height
from ._wide import PLACEHOLDER, by_pattern, by_turbine, turbine_labels

_PREFERENCE = ", preferring the turbine's own sensor and then the highest"
_ITS_UNIT = " Give its unit unless that is kW; if it is in per cent, '20 kW' is 1 % of 2 MW."
_ABOUT_QUALITY = {"other", "quality", "wind", "speed", "power", "m", "asset", "code", "name"}


@dataclass
class Choice:
    """The columns of a table by role.

    ``groups`` holds the roles of each turbine of a wide table, or under ``None`` those of a long
    one. ``reasons`` say why a role's column was taken, and ``passed_over`` why others were not.
    """

    groups: dict[str | None, Roles] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    passed_over: dict[tuple[str, int], Judgement] = field(default_factory=dict)
    heights: list[float] = field(default_factory=list)


def column_named(table: FileTable, name: str) -> int:
    """The column that the user means, whatever its case and blanks."""
    for spelling in (str, lambda text: " ".join(text.lstrip("# ").split()).casefold()):
        for names in (table.headers, table.descriptions):
            found = [i for i, header in enumerate(names) if spelling(header) == spelling(name)]
            if found:
                return found[0]
    close = difflib.get_close_matches(name, table.headers, n=3)
    raise NoDataError(
        f"there is no column {name!r}; {'the closest are' if close else 'it has'} "
        f"{quoted(close or table.headers)}.",
        "Correct <parameter>.",
        parameter="columns",
    )


def wind_column(roles: Roles) -> int | None:
    """The column of the wind speed, or else of its first component."""
    return roles.get("wind_speed", roles.get("wind_u"))


def choose_columns(evidence: Evidence, options: Options, log: ReadLog) -> Choice:
    """Fill the roles that the user left open."""
    table, time = evidence.table, evidence.time
    given = {role: name for role, name in (options.columns or {}).items() if role != "time"}
    patterns = {role: name for role, name in given.items() if name and PLACEHOLDER in name}
    fixed = {
        role: column_named(table, name)
        for role, name in given.items()
        if name and role not in patterns
    }
    names = {c: table.name_of(c) for c in range(len(table.headers)) if c not in time}
    free = {column: name for column, name in names.items() if column not in fixed.values()}
    roles = [role for role in (*SIGNALS, "wind_quality", *LABELS) if role not in given]
    if given.keys() & set(COMPONENTS):
        free = {column: name for column, name in free.items() if not name.component}
    chooser = _Chooser(evidence, log)
    choice = chooser.choice
    matched = by_pattern(table, patterns)
    labels = list(matched)
    if not labels and "power" not in fixed and "turbine" not in given:
        labels = turbine_labels(table, free)
        probe = _Chooser(evidence, ReadLog())
        if labels and "turbine" in probe.choose(free, ["power", "turbine"], fixed):
            labels = []
    own, shared = by_turbine(table, free, labels) if labels else ({}, names)
    choice.heights = heights_of({**shared, **own[labels[0]]} if labels else names)
    if options.height is not None and wind_column(fixed) is None:
        chooser.height = matching_height(choice.heights, options.height, log)
    if labels:
        chooser.choose_wide(own, shared, roles, fixed, matched)
    else:
        choice.groups[None] = chooser.choose(free, roles, fixed)
    choice.reasons |= {role: "It was given." for role, name in given.items() if name}
    used = {column for group in choice.groups.values() for column in group.values()}
    chooser.review({c: name for c, name in free.items() if c not in used}, roles)
    return choice


class _Chooser:
    """Fills roles in their order, so that each is judged beside those before it."""

    def __init__(self, evidence: Evidence, log: ReadLog) -> None:
        self.evidence, self.table, self.log = evidence, evidence.table, log
        self.choice = Choice()
        self.height: float | None = None

    def choose(self, free: Names, roles: list[str], fixed: Roles, *, tell: bool = True) -> Roles:
        """Add a column for each role that has a fit one. ``tell`` warns of close choices."""
        chosen, pairs = dict(fixed), component_pairs(free)
        for role in roles:
            if role in WIND_COLUMNS and "wind_u" in chosen:
                continue
            candidates = self._candidates(role, free, pairs, chosen)
            verdicts = {
                column: self._verdict(role, column, name, pairs, chosen)
                for column, name in list(candidates.items())[: tuning.MOST_CANDIDATES]
            }
            best = _best(candidates, verdicts)
            self._tell_failures(role, best, candidates, verdicts)
            if best is None:
                continue
            is_pair = role in WIND_COLUMNS and best in pairs
            chosen |= {"wind_u": best, "wind_v": pairs[best]} if is_pair else {role: best}
            if tell:
                self._explain(role, best, candidates, verdicts, chosen)
        return chosen

    def choose_wide(
        self,
        own: Mapping[str, Names],
        shared: Names,
        roles: list[str],
        fixed: Roles,
        matched: Mapping[str, Roles],
    ) -> None:
        """Fill each turbine's roles from its own columns, and then from those of none."""
        roles, labels, groups = [role for role in roles if role != "turbine"], list(own), {}
        for label in labels:
            # The turbines' columns are alike, so the choices for one stand for all.
            given = fixed | matched.get(label, {})
            found = self.choose(own[label], roles, given, tell=label == labels[0])
            rest = [r for r in roles if r not in (*found, "power", "status", *POWER_COMPANIONS)]
            if "wind_speed" in found and "wind_speed" not in fixed:
                rest = [role for role in rest if role not in TURBULENCE_COLUMNS]
            groups[label] = self.choice.groups[label] = self.choose(shared, rest, found)
        text = f"The table was taken to have columns for each of the turbines {quoted(labels)}"
        own_wind = len({found.get("wind_speed") for found in groups.values()}) > 1
        if difference := self.evidence.unlike_their_peers(groups):
            self.log.assume(
                f"{text}, but {difference}.",
                "Add units to their names if those differ, or name one power with <parameter>.",
                parameter="columns",
            )
        elif matched or own_wind or all(map(TURBINE_LABEL.search, labels)):
            self.log.note(f"{text}.")
        else:
            remedy = "If they are not, name the power with <parameter>."
            self.log.assume(f"{text}.", remedy, parameter="columns")

    def _candidates(
        self, role: str, free: Names, pairs: Mapping[int, int], chosen: Roles
    ) -> dict[int, ColumnName]:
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
            found |= {
                c: replace(free[c], grade=grade) for c in pairs if free[c].height not in given
            }
        if role == "wind_speed" and self.height is not None:
            found = {c: name for c, name in found.items() if name.height == self.height}
        elif role in TURBULENCE_COLUMNS:
            found = self._of_the_same_sensor(free, found, "wind_speed", chosen)
        elif role == "power_setpoint":
            found = found if "power" in chosen else {}
        elif role in POWER_COMPANIONS:
            found = self._of_the_same_sensor(free, found, "power", chosen)
        elif role == "air_pressure":
            failed = self.choice.passed_over
            found |= {c: free[c] for c in free if failed.get(("power", c)) == BAROMETER}
        elif role == "wind_quality":
            found = {c: n for c, n in found.items() if n.height == level and self._is_percent(c)}
        order = sorted(found, key=lambda column: found[column].rank, reverse=True)
        if level and role in ("wind_direction", *AIR_COLUMNS):
            order.sort(key=lambda c: (-found[c].grade, abs(found[c].height - level)))
        return {column: found[column] for column in order}

    def _of_the_same_sensor(
        self, free: Names, candidates: Names, of: str, chosen: Roles
    ) -> dict[int, ColumnName]:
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

    def _is_percent(self, column: int) -> bool:
        values = self.evidence.numbers(column, small=True)
        return bool(np.any(values > 90) and not np.any(values > 100))

    def _verdict(
        self, role: str, column: int, name: ColumnName, pairs: Mapping[int, int], chosen: Roles
    ) -> Judgement:
        if role in WIND_COLUMNS and column in pairs:
            both = (column, pairs[column])
            return min(self.evidence.verdict("wind_u", part, name, chosen) for part in both)
        return self.evidence.verdict(role, column, name, chosen)

    def _tell_failures(
        self, role: str, best: int | None, candidates: Names, verdicts: Mapping[int, Judgement]
    ) -> None:
        """Account for each candidate that its name put first and its values did not."""
        for column, verdict in verdicts.items():
            header = self.table.headers[column]
            if column == best:
                if verdict == VANE:
                    cause = f"{header!r} {verdict.reason}."
                    remedy = "If so, give <setting>."
                    self.log.assume(cause, remedy, parameter="columns", value={role: None})
                return
            self.choice.passed_over[role, column] = verdict
            # Many names are a faint hint, and a dead sensor is named with the choice.
            is_faint = not candidates[column].grade or role in LABELS or verdict.fit == Fit.EMPTY
            if not is_faint and verdict not in (BAROMETER, NAMES_UNITS):
                self.log.assume(
                    f"{header!r} {verdict.reason}.",
                    "It was passed over; to use it, give <setting>.",
                    parameter="columns",
                    value={role: header},
                )

    def _explain(
        self,
        role: str,
        best: int,
        candidates: Names,
        verdicts: Mapping[int, Judgement],
        chosen: Roles,
    ) -> None:
        header, name = self.table.headers[best], candidates[best]
        others = [
            column
            for column, rival in candidates.items()
            if column != best
            and rival.grade == name.grade
            and verdicts.get(column, verdicts[best]).fit >= Fit.EMPTY
        ]
        reason = "Its name says so" if name.grade else "Its name or unit suggests it"
        if role in WIND_COLUMNS and chosen.get("wind_u") == best:
            reason = "It follows from the components"
        if verdicts[best].reason:
            joint = "and" if verdicts[best].fit > Fit.EMPTY else "although"
            reason += f", {joint} it {verdicts[best].reason}"
        self.choice.reasons.setdefault(role, f"{reason}.")
        for column in others:
            verdict = Judgement(Fit.POSSIBLE, f"is possible too, but {header!r} comes first")
            self.choice.passed_over.setdefault((role, column), verdict)
        wind = wind_column(chosen)
        if role != "wind_speed" and wind is not None and self.table.name_of(wind).height:
            # The height of the speed settles the choice among other heights.
            others = [column for column in others if candidates[column].height == name.height]
        if others:
            self._tell_rivals(role, best, others, candidates)
        elif role == "power" and name.unknown:
            remedy = "If it is not, set <parameter>."
            cause = f"{header!r} was taken as the active power."
            self.log.assume(cause, remedy, parameter="columns")
        if role == "wind_direction" and name.grade == 1:
            self.log.note(f"There is no wind direction, so the nacelle's ({header!r}) stands in.")

    def _tell_rivals(self, role: str, best: int, others: list[int], candidates: Names) -> None:
        headers = self.table.headers
        # Under a row of heights the names repeat.
        shown = self.table.descriptions if headers.count(headers[best]) > 1 else headers
        why = "" if role in ("power", *LABELS) else _PREFERENCE
        rivals = quoted([shown[column] for column in others], 3)
        text = f"Several columns could be {role}: {shown[best]!r} was taken over {rivals}{why}."
        heights = sorted({candidates[column].height for column in (best, *others)} - {0})
        if role == "wind_speed" and len(heights) > 1:
            remedy = f"Choose among {in_metres(heights)} with <parameter>."
            self.log.assume(text, remedy, parameter="height")
        elif role in (*WIND_COLUMNS, "power"):
            self.log.assume(text, "Choose another with <parameter>.", parameter="columns")
        else:
            self.log.note(text)

    def review(self, left: Names, roles: list[str]) -> None:
        """Look among the columns that were ``left`` for what the table still lacks."""
        groups = list(self.choice.groups.values())
        has_wind = any(wind_column(group) is not None for group in groups)
        has_power = any("power" in group for group in groups)
        self._refuse_failed(has_wind, has_power)
        unknown = [c for c, name in left.items() if name.is_unknown][: tuning.MOST_UNKNOWN]
        if not has_wind and "wind_speed" in roles:
            speeds = (c for c in unknown if not has_power or _is_nameless(left[c]))
            alone = " To read the power alone, leave wind_speed out there." if has_power else ""
            cause = "no wind speed was recognised"
            self._offer("wind_speed", filter(self.evidence.could_be_wind, speeds), cause, alone)
        if not has_wind and not has_power:
            # Where some names speak of wind or power, the nameless columns are something else.
            is_named = any({"wind", "power", "energy"} & set(name.words) for name in left.values())
            powers = (c for c in unknown if not is_named or left[c].speaks_of_power)
            cause = "it has no wind speed and no power among the columns "
            cause += quoted(list(filter(None, self.table.headers)), 6)
            self._offer("power", filter(self.evidence.is_measured, powers), cause, _ITS_UNIT)
            raise NoDataError(
                f"{cause}, so it may be a status or event table, or hold only counters.",
                "Give the export with the measurements, or name them with <parameter>.",
                parameter="columns",
            )
        if not has_wind:
            self.log.note("No wind speed was recognised, so the table has only the power.")
        missed = [self.table.headers[c] for c in unknown if left[c].speaks_of_power]
        if missed and not has_power and "power" in roles:
            cause = f"No power was recognised, but {missed[0]!r} could be it."
            remedy = f"If so, name it, as in <setting>.{_ITS_UNIT}"
            self.log.assume(cause, remedy, parameter="columns", value={"power": missed[0]})
        self._tell_flags(left)

    def _refuse_failed(self, has_wind: bool, has_power: bool) -> None:
        """Refuse if all that is named as a wind speed fails, or the only power is a meter's."""
        failed = [
            (role, self.table.headers[column], verdict)
            for (role, column), verdict in self.choice.passed_over.items()
            if self.table.name_of(column).grade
        ]
        causes = [f"{name!r} {why.reason}" for role, name, why in failed if role == "wind_speed"]
        if causes and not has_wind:
            raise FileError(
                f"no column fits as the wind speed: {'; '.join(causes[:4])}.",
                "If it is in another unit, give that, as in <setting>. Else name the right column, "
                "or both wind_u and wind_v.",
                parameter="units",
                value={"wind_speed": "0.1 m/s"},
            )
        if not has_power and (meters := [name for _, name, why in failed if why == METER]):
            raise meter_error(meters[0])

    def _offer(self, role: str, columns: Iterable[int], cause: str, advice: str) -> None:
        """Refuse a table that lacks a role, if columns of unknown name could fill it."""
        if headers := [self.table.headers[column] for column in columns]:
            raise NoDataError(
                f"{cause}, but {quoted(headers, 4)} could be the {role.replace('_', ' ')}.",
                f"If so, name it, as in <setting>.{advice}",
                parameter="columns",
                value={role: headers[0]},
            )

    def _tell_flags(self, left: Names) -> None:
        for column, name in left.items():
            words = {word for word in name.words if not word[0].isdigit()}
            if "quality" in words and words <= _ABOUT_QUALITY and not name.height:
                flags = self.table.sample(column).cast(TEXT).unique().to_pylist()
                if len(flags) > 1:
                    self.log.alert(
                        f"{shortened(self.table.headers[column])!r} marks the quality of rows "
                        f"({quoted(flags, 4)}), and was not applied.",
                        "Delete the rows that it marks as bad.",
                    )
                    return


def meter_error(header: str) -> FileError:
    """The refusal of a cumulative meter."""
    remedy = "Export the power or the energy of each period. To read only the rest, give <setting>."
    cause = f"{header!r} {METER.reason}."
    return FileError(cause, remedy, parameter="columns", value={"power": None})


def _is_nameless(name: ColumnName) -> bool:
    return name.unknown == len(name.words) > 0


def _best(candidates: Names, verdicts: Mapping[int, Judgement]) -> int | None:
    """The first candidate that does not fail. A weak one gives way to one that fits better."""
    standing = [
        column
        for column, verdict in verdicts.items()
        if verdict.fit > Fit.DOUBTFUL
        or (verdict.fit == Fit.DOUBTFUL and candidates[column].is_plain)
    ]
    if not standing:
        return None
    first = standing[0]
    if verdicts[first].fit == Fit.EMPTY:
        # A dead sensor is no choice while another of its kind works.
        peers = [c for c in standing if candidates[c].grade == candidates[first].grade]
        return next((c for c in peers if verdicts[c].fit > Fit.EMPTY), first)
    if verdicts[first].fit == Fit.DOUBTFUL:
        least = Fit.POSSIBLE if verdicts[first] == VANE else Fit.GOOD
        return next((column for column in standing if verdicts[column].fit >= least), first)
    return first
