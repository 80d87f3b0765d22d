"""Every use of what Snakemake does not document. pyproject.toml bounds its version for this."""

import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from riskpaths.core.digests import WORKFLOW


def leave_out_executor_plugins() -> None:
    """Snakemake imports all that are installed, and Slurm's takes a third of a second."""
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    ExecutorPluginRegistry.module_prefix = "no package starts so"


def run_in_this_process(arguments: list[str]) -> bool:
    """Tell whether the workflow succeeded. Arguments that are refused raise SystemExit."""
    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception

    try:
        parser, parsed = parse_args(arguments)
        return bool(args_to_api(parsed, parser))
    except Exception as error:
        print_exception(error)
        return False
    finally:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # the scheduler's, for which Python would wait
                thread.cancel()


class Host:
    """The workflow that is reading our Snakefile: as its main file, an include or a module."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_embedded: bool = len(workflow.included_stack) > 1
        self.module: str | None = workflow.modifier.namespace
        self.gives_config: bool = workflow.modifier.skip_configfile  # by a module's `config:`
        self.config: dict[str, Any] = workflow.globals["config"]
        self.main_config: dict[str, Any] = workflow.modifier_stack[0].globals["config"]
        settings = workflow.config_settings
        self.command_line_config: dict[str, Any] = settings.overwrite_config  # files and keys
        self.command_line_files: list[Path] = list(settings.configfiles)
        self.command_line_keys: dict[str, Any] = dict(settings.config)
        self.main_file = Path(str(workflow.included_stack[0]))
        paths = workflow.modifier.path_modifier
        self.moves_paths = bool(paths.prefix or paths._prefix_replacements)
        self.cores: int = workflow.resource_settings.cores or 1
        self.is_main_process: bool = workflow.is_main_process  # and not that of one job

    @property
    def remembered(self) -> dict[str | None, Any]:
        """A place for one value for each module, which lasts as long as the workflow."""
        return vars(self._workflow).setdefault("riskpaths", {})

    @property
    def runs_jobs_here(self) -> bool:
        return bool(self._workflow.local_exec)

    def _rule_named(self, name: str) -> Any:
        return self._workflow._rules.get(self._workflow.modifier.modify_rulename(name))

    def is_free(self, name: str) -> bool:
        """Tell whether no rule has this name, as the current module would rename it."""
        return self._rule_named(name) is None

    def force(self, file: Path) -> None:
        self._workflow.dag.forcefiles.add(str(file))

    def forces(self, name: str) -> bool:
        """Tell whether all rules are forced, or one of ours that makes a file of this name."""
        rules = filter(_is_ours, self._workflow.dag.forcerules)
        forced = self._workflow.dag_settings.forceall
        return bool(forced) or any(x.endswith(name) for rule in rules for x in rule.output)

    def asks_for_everything(self) -> bool:
        dag = self._workflow.dag
        return not self.is_embedded and any(rule.name == "all" for rule in dag.targetrules)

    def outputs_to_make(self) -> Iterator[Path]:
        return (Path(file) for job in self._workflow.dag.needrun_jobs() for file in job.output)

    def maker_of(self, path: Path) -> str | None:
        """Return the user's rule that makes a file, or something in a folder, if one does."""
        for rule in self._workflow.rules:
            is_inside = any(path in Path(file).parents for file in rule.output)
            if not _is_ours(rule) and (is_inside or rule.is_producer(str(path))):
                return str(rule.name)
        return None

    def add_handlers(self, start: Callable[[], None], finish: Callable[[], None]) -> None:
        """A module's `onstart` is ignored, and an include's would replace the user's own."""
        workflow, execute = self._workflow, self._workflow.execute

        def before(name: str, ours: Callable[[], None]) -> None:
            theirs = getattr(workflow, name)

            def both(log: Any) -> None:
                ours()
                theirs(log)

            setattr(workflow, name, both)

        def execute_with_handlers(*arguments: Any, **keywords: Any) -> Any:
            for name, ours in (("_onstart", start), ("_onsuccess", finish), ("_onerror", finish)):
                before(name, ours)
            return execute(*arguments, **keywords)

        workflow.execute = execute_with_handlers

    def give_way_to_users_rules(self) -> None:
        """Let a user's rule take the name of one of ours that only names targets, such as `all`."""
        workflow, rule = self._workflow, self._workflow.rule

        def rule_in_place_of_ours(name: str | None = None, **keywords: Any) -> Any:
            if name and (earlier := self._rule_named(name)) and _only_names_targets(earlier):
                del workflow._rules[earlier.name]
            return rule(name=name, **keywords)

        workflow.rule = rule_in_place_of_ours


def _only_names_targets(rule: Any) -> bool:
    return _is_ours(rule) and not rule.output


def _is_ours(rule: Any) -> bool:
    file = Path(str(rule.snakefile)).resolve()
    return (
        file == WORKFLOW.resolve() / "Snakefile" or WORKFLOW.resolve() / "workflow" in file.parents
    )
