"""The papers' experiments. Each function is one run of one lab, and returns its figures."""

import statistics
import time

from .load import Measurement, idle_round_trip_ms, load_line
from .network import LAN_ADDRESS, WAN_ADDRESS, Host, Lab, Modem
from .streams import Traffic

Figures = dict[str, float]
WARM_UP = 5

# The CAKE paper's six flows: from which of two hosts, to which of four.
HOST_PAIRS = ((0, 0), (0, 1), (0, 2), (0, 2), (1, 2), (1, 3))
IDEAL_SHARES = {"flows": (1, 1, 1, 1, 1, 1), "dual-srchost": (1, 1, 1, 1, 2, 2), "dual-dsthost": (3, 3, 1, 1, 1, 3),
                "triple-isolate": (3, 3, 3, 3, 4, 6), "srchost": (1, 1, 1, 1, 2, 2), "dsthost": (3, 3, 1, 1, 1, 3)}
# Of 1514 bytes on the line, 1448 are TCP's payload.
GOODPUT = 1448 / 1514


def add_addresses(host: Host, subnet: int, count: int) -> list[str]:
    addresses = [f"198.18.{subnet}.{number + 1}" for number in range(count)]
    host.ip(*(f"address add {address}/16 dev eth0" for address in addresses))
    return addresses


def host_isolation(mode: str, seconds: int) -> Figures:
    """Each flow's goodput, in Mbit/s."""
    with Lab(Modem(rtt="50ms")) as lab:
        lab.shape(f"bandwidth 10mbit {mode}", f"bandwidth 10mbit {mode}")
        sources, sinks = add_addresses(lab.lan, 2, 2), add_addresses(lab.wan, 3, 4)
        traffic = Traffic(lab.lan, lab.wan, "cubic")
        streams = [traffic.connect(sources[source], sinks[sink]) for source, sink in HOST_PAIRS]
        traffic.saturate(streams)
        traffic.run(WARM_UP)
        return {f"flow {index + 1}": mbit for index, mbit in enumerate(traffic.mbit(streams, seconds))}


def ideal_mbit(mode: str) -> list[float]:
    return [10 * GOODPUT * share / sum(IDEAL_SHARES[mode]) for share in IDEAL_SHARES[mode]]


def place_call(tins: str, seconds: int) -> tuple[Measurement, float]:
    """2 Mbit/s of EF, from the moment that 32 bulk flows start. Returns its delays, and the share that was lost."""
    with Lab(Modem(rtt="50ms")) as lab:
        lab.shape(f"bandwidth 10mbit {tins}", f"bandwidth 10mbit {tins}")
        traffic = Traffic(lab.lan, lab.wan, "cubic")
        streams = [traffic.connect(LAN_ADDRESS, WAN_ADDRESS) for _ in range(32)]
        call = traffic.start_call(WAN_ADDRESS, 2, dscp=46)
        traffic.run(1)
        idle_ms, first = statistics.median(call.delays_ms.values()), len(call.sent)
        traffic.saturate(streams)
        traffic.run(seconds)
        numbers = range(first, len(call.sent))
        traffic.run(3)
    began = call.sent[first]
    added = [(call.sent[number] - began, call.delays_ms[number] - idle_ms)
             for number in numbers if number in call.delays_ms]
    return Measurement(0, [], [], added, began, idle_ms), 1 - len(added) / len(numbers)


def call_beside_bulk(tins: str, seconds: int) -> Figures:
    call, loss = place_call(tins, seconds)
    return {"added p95, ms": call.delay_ms(), "loss, %": 100 * loss}


def load_lopsided_line(word: str, seconds: int) -> Measurement:
    """The upload is too slow for the download's ACKs, unless `word` filters them."""
    with Lab(Modem(rtt="50ms")) as lab:
        lab.shape(f"bandwidth 1mbit {word}", "bandwidth 30mbit")
        return load_line(lab, WARM_UP + seconds)


def ack_filter(word: str, seconds: int) -> Figures:
    result = load_lopsided_line(word, seconds)
    return {"down, Mbit/s": result.down_mbit, "up, Mbit/s": result.up_mbit, "added p95, ms": result.delay_ms()}


def two_way(discipline: str, down_kbit: int, up_kbit: int, rtt_ms: int, seconds: int, ways: str = "both") -> Figures:
    """One Reno flow each way, or only one way. Utilisation is goodput over the line's rate, as in the AFVQ paper."""
    with Lab(Modem(rtt=f"{rtt_ms}ms")) as lab:
        lab.shape(f"{discipline} bandwidth {up_kbit}kbit", f"{discipline} bandwidth {down_kbit}kbit")
        result = load_line(lab, 2 * WARM_UP + seconds, down=int(ways != "up"), up=int(ways != "down"),
                           congestion="reno", warm_up=2 * WARM_UP)
    used = [result.down_mbit * 1000 / down_kbit, result.up_mbit * 1000 / up_kbit]
    return {"down": used[0], "up": used[1], "total": sum(used), "variance": statistics.pvariance(used)}


def downloading_users(lab: Lab, settings: str, count: int) -> tuple[Traffic, list[str]]:
    lab.shape("", f"drr-lds bandwidth 10mbit {settings}")
    idle_round_trip_ms(lab)
    return Traffic(lab.wan, lab.lan, "reno"), add_addresses(lab.lan, 2, count)


def heavy_and_light_users(policy: str, savings: int, seconds: int) -> Figures:
    """Five users with ten flows each, and 35 with one."""
    with Lab(Modem(rtt="10ms")) as lab:
        traffic, users = downloading_users(lab, f"{policy} savings {savings}", 40)
        streams = [traffic.connect(WAN_ADDRESS, user) for user in users[:5] * 10 + users[5:]]
        for stream in streams:
            traffic.saturate([stream])
            traffic.run(1 / len(streams))
        traffic.run(WARM_UP)
        mbit = traffic.mbit(streams, seconds)
    heavy, light = sum(mbit[:50]) / 5, sum(mbit[50:]) / 35
    return {"heavy, Mbit/s": heavy, "light, Mbit/s": light, "ratio": heavy / light}


def idle_users_download(savings: int, repeats: int) -> Figures:
    """The time for 100 kB beside 20 users with five flows each. Each repeat is another idle user's.

    One that has not ended after 20 s counts as 20 s.
    """
    size, times = 100_000, []
    with Lab(Modem(rtt="10ms")) as lab:
        traffic, users = downloading_users(lab, f"drop-on-dequeue 24ms savings {savings}", 20 + repeats)
        downloads = [traffic.connect(WAN_ADDRESS, user) for user in users[20:]]
        traffic.saturate([traffic.connect(WAN_ADDRESS, user) for user in users[:20] * 5])
        for download in downloads:
            # Also between repeats: a download can empty the queue, which gives every user its savings back.
            traffic.run(WARM_UP)
            began, unsent = time.monotonic(), size
            while download.received < size and time.monotonic() < began + 20:
                unsent -= download.offer(unsent)
                traffic.run(0.01)
            times.append(download.last_arrival - began if download.received == size else 20)
    return {"median, s": statistics.median(times), "best, s": min(times), "worst, s": max(times)}
