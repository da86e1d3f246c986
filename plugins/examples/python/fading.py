"""An example plugin, written from hinfsh_v1.proto alone: the fading-memory
Kalman predictor of Sorenson and Sacks, "Recursive fading memory filtering".

A Kalman filter that trusts its model too much stops listening to y. This one
discounts old samples, so it keeps tracking where the model is wrong.
"""

import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Iterator

import grpc  # type: ignore
import hinfsh_v1_pb2 as pb  # type: ignore
import hinfsh_v1_pb2_grpc as rpc  # type: ignore

Matrix = list[list[float]]

MAX_STEPS = 100_000
EXAMPLE = """\
p = plant(A = [[1, 0.1], [0, 1]], Bw = [[0, 0], [0.01, 0]], Cy = [[1, 0]], Dyw = [[0, 1]], dt = 0.1)
print(design(p, "fading.kalman", memory = 10))"""


class Refusal(Exception):
    """Why there is no filter, in the user's terms."""


def decode(m: pb.Matrix) -> Matrix:
    return [list(m.data[i * m.cols : (i + 1) * m.cols]) for i in range(m.rows)]


def encode(a: Matrix) -> pb.Matrix:
    return pb.Matrix(rows=len(a), cols=len(a[0]), data=[v for row in a for v in row])


def transpose(a: Matrix) -> Matrix:
    return [list(column) for column in zip(*a)]


def outer(a: Matrix, b: Matrix) -> Matrix:
    """Returns a b'."""
    return [[sum(x * y for x, y in zip(r, s)) for s in b] for r in a]


def add(a: Matrix, factor: float, b: Matrix) -> Matrix:
    """Returns a + factor b."""
    return [[x + factor * y for x, y in zip(r, s)] for r, s in zip(a, b)]


def solve(s: Matrix, b: Matrix) -> Matrix:
    """Solves s x = b for a positive definite s, which needs no pivoting."""
    rows = [left + right for left, right in zip(s, b)]
    for k in range(len(s)):
        if not rows[k][k] > 1e-14 * s[k][k]:
            raise Refusal("the innovation is singular: give each measurement noise in Dyw")
        pivot = [v / rows[k][k] for v in rows[k]]
        rows = [[v - row[k] * p for v, p in zip(row, pivot)] for row in rows]
        rows[k] = pivot
    return [row[len(s) :] for row in rows]


def gains(plant: pb.LinearPlant, memory: float) -> Iterator[tuple[Matrix, float]]:
    """Yields the gain of each step, and how far the covariance then moved."""
    a, b, c, d = (decode(m) for m in (plant.a, plant.bw, plant.cy, plant.dyw))
    inflation = math.exp(1 / memory)
    p = [[float(i == j) for j in range(len(a))] for i in range(len(a))]
    while True:
        cp = outer(c, p)
        innovation = add(outer(d, d), inflation, outer(cp, c))
        gain = transpose(solve(innovation, add(outer(d, b), inflation, outer(cp, a))))
        # Joseph's form keeps the covariance definite.
        closed = add(a, -1, outer(gain, transpose(c)))
        noise = add(b, -1, outer(gain, transpose(d)))
        new = add(outer(noise, noise), inflation, outer(outer(closed, p), closed))
        if not all(row[i] < 1e100 for i, row in enumerate(new)):
            raise Refusal(f"a mode that outlasts memory = {memory:g} does not show in y")
        floor = 1e-30 * max(row[i] for i, row in enumerate(new)) + sys.float_info.min
        yield gain, max(abs(row[i] - p[i][i]) / (row[i] + floor) for i, row in enumerate(new))
        p = new


def design(request: pb.DesignRequest, context: grpc.ServicerContext) -> Iterator[pb.DesignEvent]:
    memory = request.options["memory"].number
    if memory < 1:
        raise Refusal(f"memory is {memory:g}, but must be at least one sample")
    for step, (gain, change) in enumerate(gains(request.plant.linear, memory)):
        if change < 1e-12 or not context.is_active():
            break
        if step == MAX_STEPS:
            yield pb.DesignEvent(warning=f"the gain has not settled after {step} steps")
            break
        if step % 1000 == 999:
            yield pb.DesignEvent(progress=pb.Progress(fraction=step / MAX_STEPS, stage="iterating"))
    yield pb.DesignEvent(
        design=pb.Design(
            realization=pb.Realization(observer=pb.Observer(l=encode(gain))),
            details=[pb.Detail(name="L", value=pb.Value(matrix=encode(gain)))],
        )
    )


class Provider(rpc.ProviderServicer):
    def Describe(self, request: pb.DescribeRequest, context: grpc.ServicerContext) -> pb.Description:
        memory = pb.Option(
            name="memory",
            type="positive",
            help="the age, in samples, at which a measurement's weight has fallen to 1/e",
            default_value=pb.Value(number=50),
        )
        kalman = pb.Method(
            name="kalman",
            help="The stationary Kalman predictor that forgets old measurements.",
            example=EXAMPLE,
            plants=["linear"],
            time="discrete",
            options=[memory],
        )
        return pb.Description(name="fading", help="Fading-memory filters.", methods=[kalman])

    def Design(self, request: pb.DesignRequest, context: grpc.ServicerContext) -> Iterator[pb.DesignEvent]:
        try:
            yield from design(request, context)
        except Refusal as refusal:
            yield pb.DesignEvent(failure=str(refusal))


def serve(directory: str) -> None:
    server = grpc.server(ThreadPoolExecutor(), options=[("grpc.max_receive_message_length", -1)])
    rpc.add_ProviderServicer_to_server(Provider(), server)
    socket = os.path.join(directory, "socket")
    server.add_insecure_port(f"unix:{socket}")
    server.start()
    print(f"1|1|unix|{socket}|grpc", flush=True)
    sys.stdin.buffer.read()  # ends when the host closes the plugin, or dies
    os._exit(0)  # without waiting for a design that is still running
