"""Many cameras, each posting an 80×60 frame every 15 s. Fails if a frame is lost or lags."""

import argparse
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor

from benchmarks.measure import print_table
from benchmarks.server import INTERVAL_S, TIMEOUT_S, Server, serving, spread_ms, up_to, wait_for

# A server that keeps up ends each round owing less than this many seconds' worth of frames.
_MAX_BACKLOG_S = 2


def play(
    server: Server, slugs: list[str], rounds: int, burst: bool
) -> tuple[list[int], list[float]]:
    """Post on a fixed schedule, however slow the server. Returns backlogs and post times.

    In a `burst`, every camera posts at the start of each round.
    """
    start_s, gap_s = time.monotonic(), INTERVAL_S / len(slugs)

    def post(slug: str, index: int, due_s: float) -> float:
        server.post(slug, index)
        return time.monotonic() - due_s

    backlogs = []
    posts: list[Future[float]] = []
    with ThreadPoolExecutor(len(slugs)) as pool:
        for index in range(rounds):
            for slug in slugs:
                due_s = start_s + (index * INTERVAL_S if burst else len(posts) * gap_s)
                time.sleep(max(due_s - time.monotonic(), 0))
                posts.append(pool.submit(post, slug, index, due_s))
            time.sleep(max(start_s + len(posts) * gap_s - time.monotonic(), 0))
            backlogs.append(len(posts) - server.results())
            print(f"Round {index + 1}: {backlogs[-1]} frames have no result yet.", file=sys.stderr)
        pool.shutdown(cancel_futures=True)  # A post that never got its turn counts as lost.
    errors = [one.exception() for one in posts if not one.cancelled() and one.exception()]
    if errors:
        print(f"{len(errors)} posts failed. The first: {errors[0]}", file=sys.stderr)
    return backlogs, [one.result() for one in posts if not (one.cancelled() or one.exception())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cameras", type=up_to(500), default=200)
    parser.add_argument("--rounds", type=up_to(80), default=20, help="of 15 s; default: 5 minutes")
    parser.add_argument("--burst", action="store_true", help="all post in the same second")
    args = parser.parse_args()
    slugs = [f"camera-{number}" for number in range(args.cameras)]
    with serving() as server:
        for slug in slugs:
            server.add_camera(slug)
        wait_for(lambda: all(server.workers().values()), "the workers", 1)
        before_s, before_bytes = server.cpu_s(), server.written_bytes()
        idle_bytes = server.stream_worker_bytes()
        backlogs, posts_s = play(server, slugs, args.rounds, args.burst)
        if not posts_s:
            sys.exit("No post succeeded.")
        deadline_s = time.monotonic() + TIMEOUT_S
        while (done := server.results()) < len(posts_s) and time.monotonic() < deadline_s:
            time.sleep(1)
        used_s = {part: now_s - before_s[part] for part, now_s in server.cpu_s().items()}
        sizes = {
            f"{name}, kB a frame": (now - before_bytes[name]) / len(posts_s)
            for name, now in server.written_bytes().items()
        }
        sizes["Memory, kB a camera"] = (server.stream_worker_bytes() - idle_bytes) / len(slugs)

    due = args.cameras * args.rounds
    header = ["Cameras", "Frames", "Lost", "First backlog", "Largest", "Last"]
    row = [args.cameras, due, due - done, backlogs[0], max(backlogs), backlogs[-1]]
    print_table(
        [*header, "Median post ms", "99th percentile ms"], [[*row, *spread_ms(posts_s)[:2]]]
    )
    print()
    costs = ([part, f"{1000 * cpu_s / len(posts_s):.1f}"] for part, cpu_s in used_s.items())
    print_table(["Process", "CPU ms a frame"], costs)
    print()
    print_table(list(sizes), [[f"{size / 1000:.0f}" for size in sizes.values()]])
    if done != due or backlogs[-1] > 1 + _MAX_BACKLOG_S * args.cameras / INTERVAL_S:
        sys.exit("The server did not keep up.")


if __name__ == "__main__":
    main()
