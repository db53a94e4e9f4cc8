"""Runs the tests on each mutant, in a fork of a process that has already collected them."""

import gc
import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import time
import traceback
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager, suppress
from importlib.machinery import SourceFileLoader
from itertools import accumulate
from pathlib import Path
from types import CodeType, FrameType, FunctionType
from typing import Any, NamedTuple, TypeVar
from unittest.mock import patch

import pytest
from hypothesis import Phase, given, settings, strategies

from mutation.mutants import Mutant

_PYTEST_OPTIONS = ["-qq", "--tb=short", "--assert=plain", "--capture=no", "-p", "no:cacheprovider"]
_TIMED_OUT = "timed out"
_BRIEF_TRIAL_S = 4.0

Result = TypeVar("Result")
Lines = set[tuple[str, int]]
Killers = dict[str, str | None]  # The test that noticed each mutant; None for a survivor.


class CleanRun(NamedTuple):
    """One test on the source as it is."""

    lines: Lines
    cpu_s: float
    modules: set[str]


def find_killers(
    mutants: Sequence[Mutant], test_folders: Sequence[str], earlier: Killers, brief: Set[str]
) -> Killers:
    """The working directory must be the copy that is tested. An earlier killer is tried first.

    A survivor costs a run of every test that reaches it, so those named in `brief` get only the likeliest.
    """
    judge = _Judge(mutants, earlier, brief)
    with _traced({mutant.path for mutant in mutants}, judge.lines_on_import):
        status = pytest.main([*_PYTEST_OPTIONS, "--collect-only", "-q", *test_folders], plugins=[judge])
    if status != pytest.ExitCode.OK:
        raise SystemExit("The tests could not judge the mutants; see above.")
    return judge.killers


class _Selection:
    """A pytest plugin that runs some tests in a given order, up to the first failure."""

    def __init__(self, budgets_s: dict[str, float]) -> None:
        self.budgets_s = budgets_s
        self.killer: str | None = "collection"

    def pytest_sessionstart(self) -> None:
        # Any failing example will do, so none is shrunk.
        settings.register_profile(
            "mutation", settings(), max_examples=20, phases=[Phase.explicit, Phase.generate]
        )
        settings.load_profile("mutation")

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if not session.testsfailed:
            self.killer = _first_failure({item.nodeid: item for item in session.items}, self.budgets_s)
        return True


class _Judge(_Selection):
    """A pytest plugin that, in place of running the tests once, runs them on every mutant."""

    current: "_Judge"  # How the forked workers find it.

    def __init__(self, mutants: Sequence[Mutant], earlier: Killers, brief: Set[str]) -> None:
        self.mutants, self.earlier, self.brief = mutants, earlier, brief
        self.paths = {mutant.path for mutant in mutants}
        self.lines_on_import: Lines = set()
        self.items: dict[str, pytest.Item] = {}
        self.clean: dict[str, CleanRun] = {}
        self.functions: dict[tuple[str, str], list[FunctionType]] = defaultdict(list)
        self.kills: dict[tuple[str, str | None], Counter[str]] = defaultdict(Counter)
        self.all_kills = Counter(earlier.values())
        self.killers: Killers = {}

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            return True
        self.items = {item.nodeid: item for item in session.items}
        # Hypothesis reads every local module before its first example; let it do so once.
        settings(max_examples=5)(given(strategies.integers())(lambda number: None))()
        for test in self.items:
            self._learn(test)
        sys.settrace(None)
        gc.unfreeze()  # The tests freeze what they have imported, which hides it from this search.
        for each in gc.get_objects():
            if type(each) is FunctionType and each.__code__.co_filename.startswith(os.getcwd()):
                code = each.__code__
                self.functions[os.path.relpath(code.co_filename), code.co_qualname].append(each)
        gc.freeze()
        unchanged = self.mutants[0]._replace(source=Path(self.mutants[0].path).read_text(encoding="utf-8"))
        if self.killer_of(unchanged._replace(name="", function=None)):
            pytest.exit("the tests fail together with no mutant", pytest.ExitCode.TESTS_FAILED)
        _Judge.current = self
        with multiprocessing.get_context("fork").Pool() as pool:
            killers = pool.imap(_killer_of, range(len(self.mutants)), chunksize=8)
            for count, (mutant, killer) in enumerate(zip(self.mutants, killers, strict=True), 1):
                self.killers[mutant.name] = killer
                if count % 200 == 0:
                    print(f"{count} of {len(self.mutants)}", flush=True)
        return True

    def _learn(self, test: str) -> None:
        """Each test runs in a fork of its own, so that no cache hides the lines that it depends on."""

        def run() -> CleanRun | None:
            modules, lines, start_s = set(sys.modules), Lines(), time.process_time()
            with _traced(self.paths, lines):
                failed = _first_failure(self.items, {test: 0})
            return (
                None if failed else CleanRun(lines, time.process_time() - start_s, {*sys.modules} - modules)
            )

        clean = _forked(run, otherwise=None)
        if clean is None:
            print(f"Left out, as it fails with no mutant: {test}")
            return
        self.clean[test] = clean
        for module in sorted(clean.modules):
            with suppress(ImportError):
                importlib.import_module(module)

    def killer_of(self, mutant: Mutant) -> str | None:
        lines = {(mutant.path, line) for line in mutant.statement_lines}
        kills = self.kills[mutant.path, mutant.function]
        earlier, own_file = self.earlier.get(mutant.name), _own_tests(Path(mutant.path))
        tests = sorted(self.clean, key=lambda test: self.clean[test].cpu_s / (1 + self.all_kills[test]))
        tests.sort(key=lambda test: (test != earlier, -kills[test], own_file not in test))
        covering = [test for test in tests if not lines.isdisjoint(self.clean[test].lines)]

        def budgets_s(tests: list[str]) -> dict[str, float]:
            if mutant.name in self.brief:
                likely = [test for test in tests if test == earlier or kills[test] or own_file in test]
                others = [t for t in tests if t not in likely and self.clean[t].cpu_s < _BRIEF_TRIAL_S / 4]
                spent_s = list(accumulate(self.clean[test].cpu_s for test in others))
                tests = likely + others[: bisect(spent_s, _BRIEF_TRIAL_S)]
            return {test: 2 + 5 * self.clean[test].cpu_s for test in tests}

        functions = self.functions[mutant.path, mutant.function or ""]
        swappable = len(functions) == 1
        killer: str | None = None
        if swappable:
            killer = _forked(lambda: self._run_swapped(mutant, functions[0], budgets_s(covering)), _TIMED_OUT)
        if not killer and (not swappable or lines & self.lines_on_import):
            killer = _forked(lambda: self._run_reimported(mutant, budgets_s(tests)), _TIMED_OUT)
        if killer:
            kills[killer] += 1
            self.all_kills[killer] += 1
        return killer

    def _run_swapped(self, mutant: Mutant, function: FunctionType, budgets_s: dict[str, float]) -> str | None:
        module = compile(mutant.source, function.__code__.co_filename, "exec")
        function.__code__ = next(code for code in _codes(module) if code.co_qualname == mutant.function)
        return _first_failure(self.items, budgets_s)

    def _run_reimported(self, mutant: Mutant, budgets_s: dict[str, float]) -> str | None:
        """The slow way, for code that runs on import: tables, constants and defaults."""
        for name in [name for name in sys.modules if os.path.isdir(name.partition(".")[0])]:
            del sys.modules[name]
        get_code, path = SourceFileLoader.get_code, os.path.abspath(mutant.path)

        def get_mutated_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            return compile(mutant.source, path, "exec") if loader.path == path else get_code(loader, name)

        # Collecting costs more than most tests, so the likeliest file goes first and alone.
        first, *others = dict.fromkeys(test.partition("::")[0] for test in budgets_s)
        with patch.object(SourceFileLoader, "get_code", get_mutated_code):
            for files in filter(None, ([first], others)):
                selection = _Selection(budgets_s)
                signal.setitimer(signal.ITIMER_PROF, 60)
                options = [*_PYTEST_OPTIONS, "--tb=no", f"--basetemp={os.getpid()}.tmp"]
                pytest.main([*options, *files], plugins=[selection])
                if selection.killer:
                    return selection.killer
        return None


def _own_tests(source: Path) -> str:
    """How their names begin. A source file that has no tests of its name takes those of its folder."""
    folder = Path("tests", source.parent)
    return f"{folder}/test_{source.stem}" if any(folder.glob(f"test_{source.stem}*")) else f"{folder}/"


def _killer_of(index: int) -> str | None:
    return _Judge.current.killer_of(_Judge.current.mutants[index])


def _first_failure(items: dict[str, pytest.Item], budgets_s: dict[str, float]) -> str | None:
    """A test that overruns its processor time ends the process. A busy machine does not count against it."""
    tests = [items[test] for test in budgets_s if test in items]  # A mutant can change a test's parameters.
    for item, following in zip(tests, [*tests[1:], None], strict=False):
        signal.setitimer(signal.ITIMER_PROF, budgets_s[item.nodeid])
        item.config.option.tbstyle = "no"
        item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
        if item.session.testsfailed:
            return item.nodeid
    return None


def _codes(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _codes(constant)


@contextmanager
def _traced(paths: set[str], lines: Lines) -> Iterator[None]:
    """Adds to `lines` each line of these files that runs."""
    relative = {os.path.abspath(path): path for path in paths}

    def trace(frame: FrameType, event: str, argument: object) -> Any:
        if path := relative.get(frame.f_code.co_filename):
            lines.add((path, frame.f_lineno))
            return trace
        return None

    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(None)


def _forked(work: Callable[[], Result | None], otherwise: Result | None) -> Result | None:
    """The result of `work` in a silent child process, or `otherwise` if a signal ends it."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        errors = os.fdopen(os.dup(2), "w")
        try:
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            with open(writer, "wb") as pipe:
                pickle.dump(work(), pipe)
            os._exit(0)
        finally:
            traceback.print_exc(file=errors)
            errors.flush()
            os._exit(1)
    os.close(writer)
    with open(reader, "rb") as pipe:
        answer = pipe.read()
    if os.WIFSIGNALED(os.waitpid(child, 0)[1]):
        return otherwise
    if not answer:
        raise RuntimeError("the mutation runner failed; see the traceback above")
    result: Result | None = pickle.loads(answer)
    return result
