"""A task with the files that it lacks. They are fetched before any worker starts, so each is asked for once."""

from dataclasses import replace

from ppprtk.batch.task import Task
from ppprtk.diagnostics import InputError
from ppprtk.fetching.completing import complete
from ppprtk.fetching.downloads import Downloads
from ppprtk.run.roles import Roles


def with_fetched(task: Task, downloads: Downloads, service: str | None) -> Task:
    """A failure costs only this task's row."""
    try:
        given = Roles(list(task.observations), list(task.nav), list(task.corrections), task.settings)
        done = complete(given, downloads, service)
    except InputError as error:
        return replace(task, failure=str(error))
    roles, remarks = done.roles, done.remarks + done.lacks
    return replace(task, nav=roles.nav, corrections=roles.corrections, settings=roles.settings, remarks=remarks)
