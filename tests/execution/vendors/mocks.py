"""Stand-ins for the vendors' services, behind their real SDKs. Each runs circuits without noise, and keeps a bill."""

import json
import re
import threading
import uuid
from collections import Counter
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pennylane as qml
import pytest

from tests.reference import run

KEY = "not-a-real-key"


class Refused(Exception):
    """An HTTP status other than success. `None` drops the connection."""

    def __init__(self, status):
        self.status = status


class Service:
    """What all vendors do.

    Attributes:
        jobs: All that were billed, by id.
        faults: How many more times each goes wrong: "key", "submit 400", "submit 500" (the job is not taken),
            "reply lost", "reply 500" (it is), "poll 503", "cancelled", "failed", "few shots", "few circuits", "queued".
    """

    def __init__(self):
        self.jobs, self.faults, self.polls, self.rng = {}, Counter(), 0, np.random.default_rng(5)

    @property
    def shots(self):
        return sum(job.shots * job.circuits for job in self.jobs.values())

    def strikes(self, fault):
        struck = self.faults[fault] > 0
        self.faults[fault] -= struck
        return struck

    def fail(self, **faults):
        for fault, status in faults.items():
            if self.strikes(fault.replace("_", " ")):
                raise Refused(status)

    def take(self, request, circuits, shots, simulate):
        self.fail(submit_400=400, submit_500=500)
        fate = next((fate for fate in ("cancelled", "failed") if self.strikes(fate)), "completed")
        results = simulate(circuits[: len(circuits) - self.strikes("few circuits")], shots >> self.strikes("few shots"))
        job = SimpleNamespace(id=self.new_id(), request=request, circuits=len(circuits), shots=shots, polls=0)
        job.fate, job.results, self.jobs[job.id] = fate, results, job
        self.fail(reply_lost=None, reply_500=500)
        return job

    def new_id(self):
        return str(uuid.uuid4())

    def poll(self, name):
        """The job, and its state: it waits for two polls."""
        self.polls += 1
        self.fail(poll_503=503)
        if name not in self.jobs:
            raise Refused(404)
        job = self.jobs[name]
        job.polls += 1
        return job, "waiting" if job.polls < 3 or self.strikes("queued") else job.fate

    def sample(self, gates, wires, shots):
        weights = run("default.qubit", gates, [qml.probs(wires)])
        outcomes = self.rng.choice(len(weights), shots, p=weights / weights.sum())
        return outcomes[:, None] >> np.arange(len(wires))[::-1] & 1

    def close(self):
        pass


class WebService(Service):
    """A service on a port of the loopback interface."""

    def __init__(self):
        super().__init__()
        service = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                address, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
                try:
                    service.fail(key=401)
                    status, reply = 200, service.reply(address.path, parse_qs(address.query), body)
                except Refused as refusal:
                    status, reply = refusal.status, {"message": "The mock says no"}
                if status is not None:
                    content = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
                    self.send_response(status)
                    self.send_header("Content-Type", "application/json")
                    self.send_header("Content-Length", str(len(content)))
                    self.end_headers()
                    self.wfile.write(content)

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = self.server.server_address
        self.url = f"http://127.0.0.1:{self.address[1]}"
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.server.shutdown()
        self.server.server_close()


class IonQ(WebService):
    machine = "qpu.forte-1"

    def install(self, monkeypatch):
        client = pytest.importorskip("pennylane_ionq.api_client").APIClient
        monkeypatch.setattr(client, "BASE_URL", f"{self.url}/v0.4")
        monkeypatch.setenv("IONQ_API_KEY", KEY)

    def reply(self, path, query, body):
        if body:
            request = json.loads(body)
            given, wires = request["input"], range(request["input"]["qubits"])[::-1]
            circuits = given["circuits"] if request["type"] == "ionq.multi-circuit.v1" else [given]

            def shares(circuit, shots):
                gates = [
                    qml.CNOT([g["control"], g["target"]])
                    if g["gate"] == "cnot"
                    else getattr(qml, g["gate"].upper())(g["rotation"], g["target"])
                    for g in circuit["circuit"]
                ]
                seen = Counter(self.sample(gates, wires, shots) @ (1 << np.array(wires)))
                return {str(state): round(count / request["shots"], 6) for state, count in seen.items()}

            return {"id": self.take(request, circuits, request["shots"], lambda c, n: [shares(x, n) for x in c]).id}
        if path == "/v0.4/jobs":  # newest first, one to a page
            first, now = int(query.get("next", [0])[0]), datetime.now(UTC).isoformat()
            listed = [{"id": "other", "metadata": None, "submitted_at": now}]
            listed += [{"id": j.id, "metadata": j.request["metadata"], "submitted_at": now} for j in self.jobs.values()]
            return {"jobs": listed[first : first + 1], "next": str(first + 1) if first + 1 < len(listed) else None}
        job, state = self.poll(path.split("/")[3])
        children = [f"child-{k}" for k in range(job.circuits)] if job.circuits > 1 else None
        if path.endswith("/probabilities"):
            return dict(reversed(list(zip(children, job.results, strict=False)))) if children else job.results[0]
        results = {"probabilities": {"url": f"/v0.4/jobs/{job.id}/results/probabilities"}}
        return {
            "id": job.id,
            "status": {"waiting": "ready", "cancelled": "canceled"}.get(state, state),
            "child_job_ids": children,
            "failure": {"code": "SystemCancel", "message": "It broke"} if state == "failed" else None,
            "results": results if state == "completed" else None,
        }


class IQM(WebService):
    star = False

    @property
    def machine(self):
        return f"garnet at {self.url}"

    def install(self, monkeypatch):
        pytest.importorskip("iqm.iqm_client")
        monkeypatch.setenv("IQM_SERVER_URL", self.url)
        monkeypatch.setenv("IQM_TOKEN", KEY)

    @property
    def loci(self):
        qubits = [f"QB{k}" for k in range(1, 21)]
        if self.star:
            pairs = dict.fromkeys(["cz", "move"], tuple((qubit, "COMPR1") for qubit in qubits))
        else:  # a lattice of four by five, and not the one that the gates were counted for
            right, down = ((k, k + 1) for k in range(20) if k % 5 < 4), ((k, k + 5) for k in range(15))
            pairs = {"cz": [(qubits[a], qubits[b]) for a, b in (*right, *down)]}
        return pairs | {"prx": [(qubit,) for qubit in qubits[1:]], "measure": [(qubit,) for qubit in qubits]}

    def readings(self, circuit, shots):
        gates, keys = [], {}
        for step in circuit["instructions"]:
            wires, values = step["locus"], step["args"]
            assert {tuple(wires), tuple(wires[::-1])} & set(self.loci[step["name"]])
            if step["name"] == "prx":
                gates += [
                    qml.RZ(-values["phase"], wires),
                    qml.RX(values["angle"], wires),
                    qml.RZ(values["phase"], wires),
                ]
            elif step["name"] == "measure":
                keys[values["key"]] = wires[0]
            else:
                gates.append({"cz": qml.CZ, "move": qml.SWAP}[step["name"]](wires))
        samples = self.sample(gates, list(keys.values()), shots)
        return {key: samples[:, [k]].tolist() for k, key in enumerate(keys)}

    def reply(self, path, query, body):
        if body:
            request = json.loads(body)
            job = self.take(
                request, request["circuits"], request["shots"], lambda c, n: [self.readings(x, n) for x in c]
            )
            return {"id": job.id, "status": "waiting"}
        if path.endswith("/quantum-computers"):
            return {"quantum_computers": [{"id": str(uuid.UUID(int=1)), "alias": "garnet", "display_name": "Garnet"}]}
        if path.endswith("/dynamic-quantum-architecture"):
            usual = {"default_implementation": "usual", "override_default_implementation": {}}
            return {
                "calibration_set_id": str(uuid.UUID(int=2)),
                "qubits": [qubit for (qubit,) in self.loci["measure"]],
                "computational_resonators": ["COMPR1"] * self.star,
                "gates": {
                    name: {"implementations": {"usual": {"loci": on}}, **usual} for name, on in self.loci.items()
                },
            }
        job, state = self.poll(re.search("/jobs/([^/]+)", path)[1])
        errors = [{"source": "iqm-server", "message": "It broke"}] * (state == "failed")
        return job.results if path.endswith("/measurements") else {"id": job.id, "status": state, "errors": errors}


class IBM(WebService):
    """`least_busy` is the machine that the service would pick now."""

    machine = least_busy = "ibm_torino"

    def install(self, monkeypatch):
        runtime, mock = pytest.importorskip("qiskit_ibm_runtime"), self
        from qiskit_ibm_runtime.api.clients.runtime import RuntimeClient

        class Account(runtime.QiskitRuntimeService):
            """The SDK's service and HTTP client, without the sign-in."""

            def __init__(self):
                settings = SimpleNamespace(instance="mock", get_auth_handler=lambda: None)
                settings.get_runtime_api_base_url = lambda: mock.url
                settings.connection_parameters = lambda: {"backoff_factor": 0}
                self._active_api_client, self._channel = RuntimeClient(settings), "ibm_quantum_platform"
                self._api_clients = {"mock": self._active_api_client}

            def backend(self, name, **_):
                configuration = mock.fake(name).configuration()
                configuration.backend_name = name
                return runtime.IBMBackend(configuration, self, self._active_api_client, "mock")

            def least_busy(self, **_):
                return self.backend(mock.least_busy)

            def _create_backend_obj(self, *_, **__):
                return None

            def _check_instance_usage(self):
                pass

        monkeypatch.setattr(runtime, "QiskitRuntimeService", Account)
        monkeypatch.setattr("urllib3.util.Retry.sleep", lambda *_: None)

    def fake(self, name):
        from qiskit_ibm_runtime import fake_provider

        return getattr(fake_provider, name.replace("ibm_", "fake ").title().replace(" ", ""))()

    def simulate(self, pubs, shots):
        from qiskit_aer.primitives import SamplerV2
        from qiskit_ibm_runtime import RuntimeEncoder

        sampler = SamplerV2(seed=int(self.rng.integers(2**31)))
        return json.dumps(sampler.run([pub[0] for pub in pubs], shots=shots).result(), cls=RuntimeEncoder)

    def reply(self, path, query, body):
        from qiskit_ibm_runtime import RuntimeDecoder

        def listed(job):
            return {"id": job.id, "backend": job.request["backend"], "program": {"id": "sampler"}}

        if body:
            request = json.loads(body, cls=RuntimeDecoder)
            pubs = request["params"]["pubs"]
            return listed(self.take(request, pubs, pubs[0][2], self.simulate))
        if path.endswith("/properties"):
            fake = self.fake(path.split("/")[2])
            return Path(fake.dirname, fake.props_filename).read_text()
        if path.endswith("/status"):
            return {"state": True, "status": "active", "length_queue": 0, "backend_version": "1"}
        if path == "/jobs":
            found = [listed(job) for job in self.jobs.values() if set(query["tags"]) <= set(job.request["tags"])]
            return {"jobs": found, "count": len(found)}
        job, state = self.poll(path.split("/")[2])
        if path.endswith("/results"):
            return job.results if state == "completed" else "It broke"
        status = state.replace("waiting", "queued").title()
        return listed(job) | {"state": {"status": status, "reason": "It broke" * (state == "failed")}}


class Braket(Service):
    """In place of boto3's clients. `executables` is the most of one program set, or 0 for a machine without them."""

    machine, executables, shots_range = "arn:aws:braket:::device/quantum-simulator/amazon/sv1", 100, (0, 50_000)
    status = "ONLINE"

    def new_id(self):
        return f"arn:aws:braket:eu-north-1:000000000000:quantum-task/{uuid.uuid4()}"

    def install(self, monkeypatch):
        aws, mock = pytest.importorskip("braket.aws"), self
        from botocore.exceptions import ClientError, ConnectionClosedError

        def client_call(method):
            def call(*args, **kwargs):
                try:
                    self.fail(key=403)
                    return method(*args, **kwargs)
                except Refused as refusal:
                    if refusal.status is None:
                        raise ConnectionClosedError(endpoint_url="mock") from None
                    reply = {"Error": {"Code": "Mock"}, "ResponseMetadata": {"HTTPStatusCode": refusal.status}}
                    raise ClientError(reply, method.__name__) from None

            return call

        class Session(aws.AwsSession):
            region = "eu-north-1"

            def __init__(self):
                calls = ("get_device", "create_quantum_task", "get_quantum_task", "get_paginator")
                self.braket_client = SimpleNamespace(**{name: client_call(getattr(mock, name)) for name in calls})
                self._default_bucket = "bucket"

            def retrieve_s3_object_body(self, bucket, key):
                return next(job.results for job in mock.jobs.values() if job.id[-36:] in key)

        monkeypatch.setattr("braket.aws.aws_device.AwsSession", Session)
        monkeypatch.setattr("boto3.Session", None)
        simulation = pytest.importorskip("braket.default_simulator").StateVectorSimulation
        monkeypatch.setattr(simulation, "_rng_generator", property(lambda _: self.rng, lambda *_: None), raising=False)
        monkeypatch.setattr("boto3.client", None)

    def get_device(self, deviceArn):
        from braket.default_simulator import StateVectorSimulator

        known = json.loads(StateVectorSimulator().properties.json())
        known["service"]["shotsRange"] = self.shots_range
        sets = known["action"].pop("braket.ir.openqasm.program_set")
        if self.executables:
            known["action"][sets["actionType"]] = sets | {"maximumExecutables": self.executables}
        return {"deviceType": "SIMULATOR", "deviceStatus": self.status, "deviceCapabilities": json.dumps(known)}

    def create_quantum_task(self, **request):
        from braket.default_simulator import StateVectorSimulator
        from braket.ir.openqasm import ProgramSet
        from braket.schema_common import BraketSchemaBase

        action = BraketSchemaBase.parse_raw_schema(request["action"])
        programs = action.programs if isinstance(action, ProgramSet) else [action]
        if isinstance(action, ProgramSet):
            limits = json.loads(self.get_device("")["deviceCapabilities"])["action"]["braket.ir.openqasm.program_set"]
            assert len(programs) <= limits["maximumExecutables"] and request["shots"] <= limits["maximumTotalShots"]

        def simulate(kept, shots):
            task = ProgramSet(programs=kept) if isinstance(action, ProgramSet) else action
            return StateVectorSimulator().run(task, shots=shots * len(kept)).json()

        return {"quantumTaskArn": self.take(request, programs, request["shots"] // len(programs), simulate).id}

    def summary(self, job):
        folder = f"{job.request['outputS3KeyPrefix']}/{job.id[-36:]}"
        where = {"outputS3Bucket": job.request["outputS3Bucket"], "outputS3Directory": folder}
        return {"quantumTaskArn": job.id, "deviceArn": job.request["deviceArn"], **where}

    def get_quantum_task(self, quantumTaskArn, **_):
        job, state = self.poll(quantumTaskArn)
        return self.summary(job) | {"status": state.replace("waiting", "queued").upper(), "failureReason": "It broke"}

    def get_paginator(self, name):
        import botocore.loaders
        import botocore.model
        import botocore.validate

        def paginate(**request):
            model = botocore.model.ServiceModel(botocore.loaders.Loader().load_service_model("braket", "service-2"))
            botocore.validate.validate_parameters(request, model.operation_model("SearchQuantumTasks").input_shape)
            return ({"quantumTasks": [self.summary(job)]} for job in self.jobs.values())

        assert name == "search_quantum_tasks"
        return SimpleNamespace(paginate=paginate)


class AQT(Braket):
    machine, shots_range = "arn:aws:braket:eu-north-1::device/qpu/aqt/Ibex-Q1", (1, 2000)


SERVICES = {"ibm": IBM, "braket": Braket, "aqt": AQT, "ionq": IonQ, "iqm": IQM}
