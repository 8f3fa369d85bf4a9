"""Gathers a case's earlier calls from its sources, and fixes them in its own journal."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from reliab.engine.case import Case
from reliab.engine.earlier import FROM_TABLE, Earlier
from reliab.engine.journal import Call, Journal, journal_path
from reliab.engine.question import suffix_of
from reliab.engine.taking_over import CHECKED_ROWS
from reliab.errors import BadReturn, InputError, under
from reliab.paths import expanded
from reliab.problem.limit_states.structure import OUTPUTS
from reliab.results.collection import stores_under
from reliab.results.store import is_store
from reliab.reuse.identity import ModelIdentity
from reliab.reuse.stores import OtherParameters, calls_of_store, stored_model
from reliab.reuse.tables import calls_of_table

_MOST_REASONS = 3  # for a folder in which no store serves

_log = logging.getLogger("reliab")


def has_model(case: Case) -> bool:
    """Whether its calls are of a kind that can be taken over."""
    is_one_problem = not any(map(suffix_of, case.quantities))
    return is_one_problem and OUTPUTS in case.quantities and not case.g.model.is_formula


def gather(case: Case, own_store: Path | None = None) -> Earlier:
    """Raises `InputError` for a source that does not serve."""
    with under("reuse"):
        if OUTPUTS in case.quantities and any(map(suffix_of, case.quantities)):
            raise InputError("it does not go with a curve whose values change the number of random variables.")
        if not has_model(case):
            raise InputError("it takes over the calls of a function or a solver, not of a formula or a first passage.")
        identity = ModelIdentity(case)
        own = expanded(own_store).resolve() if own_store else None
        calls = [call for source in case.reuse for call in _calls_at(expanded(source), case, identity, own)]
        earlier = Earlier(_distinct(calls, case), case.quantities[OUTPUTS])
        try:
            for call in earlier.calls:
                earlier.rows_of(call, call.x)
        except BadReturn as error:
            raise InputError(f"the earlier outputs do not suit the limit state: {error}") from None
    return earlier


def _calls_at(path: Path, case: Case, identity: ModelIdentity, own: Path | None) -> list[Call]:
    if path.suffix == ".journal" and path.is_file():
        path = path.with_suffix("")
    if path.resolve() == own:
        raise InputError(f"{path} is this study's own store. Give store a new path.")
    if is_store(path) or journal_path(path.resolve()).is_file():
        return calls_of_store(path, case, identity)
    if path.is_file():
        return calls_of_table(path, case)
    stores = [store for store in (stores_under(path) if path.is_dir() else ()) if store.resolve() != own]
    if not stores:
        raise InputError(f"there is no store, folder of stores or table at {path}.")
    calls: list[Call] = []
    refusals: list[InputError] = []
    for store in stores:
        try:
            calls += calls_of_store(store, case, identity)
        except InputError as error:
            refusals.append(error)
    # A sweep over a parameter goes on for its new values.
    near = [error for error in refusals if isinstance(error, OtherParameters)]
    if not calls and not near:
        raise InputError(" ".join([f"no store in {path} serves.", *(e.message for e in refusals[:_MOST_REASONS])]))
    if refusals:
        first = (near or refusals)[0].message
        _log.warning("reuse leaves out %d of the %d stores in %s. %s", len(refusals), len(stores), path, first)
    return calls


def _distinct(calls: Sequence[Call], case: Case) -> list[Call]:
    """One for each point that the model has read: if possible one that worked, and from a store."""
    distinct: dict[tuple[bytes, int | None], Call] = {}
    for call in sorted(calls, key=lambda call: (call.status != "ok", call.run == FROM_TABLE)):
        distinct.setdefault((call.x[case.g.model.columns].tobytes(), call.seed), call)
    return [replace(call, call=place) for place, call in enumerate(distinct.values())]


def fixed_in(journal: Journal, case: Case, store: Path, only_errors: bool) -> Earlier:
    """The calls that the journal began with. A new one begins with those that the sources have now.

    `only_errors` says that all runs so far ended in a model error. If they came no further than the check of a table,
    the table may have been mended since.
    """
    if journal.config is not None:
        calls = list(journal.earlier_calls())
        taken = sorted((call for call in calls if call.run < 0), key=lambda call: call.call)
        has_table = any(call.run == FROM_TABLE for call in taken)
        only_checks = all(call.run < 0 or call.call < CHECKED_ROWS * len(case.reuse) for call in calls)
        if not (only_errors and has_table and only_checks):
            return Earlier(taken, case.quantities[OUTPUTS])
        case.earlier = gather(case, store)
        journal.set_aside()
    earlier = case.earlier if case.earlier is not None else gather(case, store)
    journal.adopt(earlier.calls)
    return earlier


def tell_of_unplaced(case: Case) -> None:
    """Say so if a method that learns cannot have them all."""
    earlier = case.earlier
    if earlier and case.learns_from_earlier(case.method):
        left_out = len(earlier) - len(earlier.placed[0])
        if left_out:
            _log.warning(
                "%s cannot learn from %d of the %d earlier calls: the present inputs cannot take their values, "
                "or cannot be traced back to standard normal space. That may cost some new calls, but no accuracy.",
                case.method.name,
                left_out,
                len(earlier),
            )


def hint_at_neighbours(new: Sequence[tuple[Case, Path]], own: Sequence[Path]) -> None:
    """Say once that a store beside one of these new ones has calls of its model. `own` are the command's stores."""
    own_stores = {expanded(store).resolve() for store in own}
    models: dict[Path, dict[Path, dict[str, object] | None]] = {}
    for case, store in new:
        folder = expanded(store).parent
        if folder not in models:
            beside = [journal.with_suffix("") for journal in sorted(folder.glob("*.journal"))]
            models[folder] = {other: stored_model(other) for other in beside if other.resolve() not in own_stores}
        if case.reuse or not models[folder] or not has_model(case):
            continue
        identity = ModelIdentity(case)
        for other, model in models[folder].items():
            if model and not identity.of_code(model) and not identity.of_parameters(model):
                _log.warning("%s has calls of the same model. To take them over, add reuse=%s.", other, other)
                return
