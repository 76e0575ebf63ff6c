"""Users' own models in a plan: each is tried before any work begins."""

from eegbench.bench.exits import ExitError, exits_as_errors
from eegbench.bench.plan.jobs import Plan
from eegbench.errors import InputError
from eegbench.io.console import say
from eegbench.methods.custom.settings import UserCard
from eegbench.methods.registry import make_method
from eegbench.scoring.job import context_of

NO_EMBEDDING = (
    "Your model {model} gives no embedding, which {protocol} needs to match people against a "
    "gallery. Give a network an `embed` method or call its last layer `final_layer`; give an "
    "estimator `transform`, or put it last in a pipeline. Or choose another protocol."
)


def try_user_models(plan: Plan, *, may_leave_out: bool) -> None:
    """Raise an InputError for a model that cannot work. Cells that only lack its embedding are
    left out instead, if nobody asked for them by name."""
    has_embedding: dict[tuple[object, ...], bool] = {}
    lacking: dict[str, str] = {}
    for job in plan.jobs.values():
        if not isinstance(job.settings, UserCard):
            continue
        for evaluation in job.evaluations.values():
            key = job.settings, job.corpus, evaluation.protocol
            if key not in has_embedding:
                context = context_of(job, evaluation.split(job.corpus), "cpu")
                try:
                    with exits_as_errors(), job.settings.model.running():
                        has_embedding[key] = make_method(job.settings, context).has_embedding
                except ExitError:
                    has_embedding[key] = True  # so that its jobs run, and fail with that cause
            if evaluation.matches and not has_embedding[key]:
                names = {"model": job.settings.model.name, "protocol": evaluation.protocol.name}
                lacking[evaluation.key] = NO_EMBEDDING.format(**names)
    if not lacking:
        return
    if not may_leave_out:
        raise InputError(next(iter(lacking.values())))
    for reason in dict.fromkeys(lacking.values()):
        say(f"Not run: {reason}")
    _leave_out(plan, lacking)


def _leave_out(plan: Plan, reasons: dict[str, str]) -> None:
    for index, record in enumerate(plan.records):
        if record.evaluation_keys and (reason := reasons.get(record.evaluation_keys[0])):
            changes = {"state": "not run", "reason": reason, "evaluation_keys": [], "jobs": []}
            plan.records[index] = record.model_copy(update=changes)
    for key, job in list(plan.jobs.items()):
        job.evaluations = {k: own for k, own in job.evaluations.items() if k not in reasons}
        if not job.evaluations:
            del plan.jobs[key]
