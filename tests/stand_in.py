"""A stand-in for IBM's service, behind IBM's real backend, Sampler and Batch classes."""

from collections import Counter, defaultdict
from functools import cache
from types import SimpleNamespace

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Executor, IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

NAME = "ibm_stand_in"


class Crash(BaseException):
    """Stands for the death of the process: no handler of errors sees it."""


@cache
def _fake():
    return FakeManilaV2()


class Job:
    def __init__(self, service, inputs, tags, session):
        self._service, self._id = service, f"id{len(service.submitted)}"
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[inputs["schema_version"]]
        self.program, self.options = converter.decoder(converter.model.model_validate(inputs))
        self.tags, self.session, self.state = tags, session, service.initial_state
        self.index = int(tags[-1].removeprefix("job-"))

    def job_id(self):
        return self._id

    def status(self):
        self._service.answer("status")
        return self.state

    def error_message(self):
        return "Temporary internal error" if self.state == "ERROR" else None

    def result(self):
        self._service.answer("result")
        assert self.state == "DONE"
        for item in self.program.items:
            if hasattr(item, "samplex"):
                item.samplex.finalize()
        # A job's counts depend on its place in the run alone, so that runs can be compared.
        executor = Executor(_fake(), options={"simulator": {"seed_simulator": 10**6 * self.index}})
        return executor.run(self.program).result()


class Service(QiskitRuntimeService):
    """`faults[call]` lists what the next calls of that kind do first: None, or a function."""

    def __init__(self):
        self.submitted, self.closed, self.faults = [], [], defaultdict(list)
        self.initial_state, self.listed = "DONE", True
        self._device = IBMBackend(_fake().configuration(), self, api_client=None)
        self._device.name, self._device._properties = NAME, _fake().properties()

    def answer(self, call):
        if self.faults[call] and (fault := self.faults[call].pop(0)):
            fault()

    def payments(self):
        return dict(Counter(job.index for job in self.submitted))

    def backend(self, name):
        if name != NAME:
            raise QiskitBackendNotFoundError(name)
        return self._device

    def backends(self):
        return [self._device]

    def least_busy(self, min_num_qubits, **filters):
        return self.backend(NAME if min_num_qubits <= self._device.num_qubits else None)

    def job(self, job_id):
        for job in self.submitted:
            if job.job_id() == job_id:
                return job
        raise RuntimeJobNotFound(job_id)

    def jobs(self, limit=10, job_tags=()):
        self.answer("jobs")
        found = [job for job in self.submitted if self.listed and set(job_tags) <= set(job.tags)]
        return found[::-1][:limit]

    def _run(self, program_id, inputs, options, session_id=None, **_):
        self.answer("before submit")
        self.submitted.append(Job(self, inputs, options["job_tags"], session_id))
        self.answer("after submit")
        return self.submitted[-1]

    def _get_api_client(self, instance=None):
        return SimpleNamespace(
            create_session=lambda *_: {"id": f"batch{len(self.closed)}"},
            close_session=self.closed.append,
        )


def raising(error):
    def fault():
        raise error

    return fault
