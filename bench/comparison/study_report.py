"""Tables and targets for the measurements of fitalloc alone."""
from .allocators import GLIBC
from .system import Json
from .tables import Report, Table, Verdict, bound_on_each, median, spread

COURSEWORK_TIME_LIMITS = {"equal": 1.0, "small": 1.0, "large": 1.0}
FRAGMENTATION_RANGES = {"equal ff": (0.450, 0.450), "equal bf": (0.450, 0.450),
                        "small ff": (0, 0.030), "small bf": (0, 0.023),
                        "large ff": (0, 0.050), "large bf": (0, 0.042)}
SMALL_SEGMENT_LIMIT = 3500000
TWO_THREAD_GAIN = 2
INSTRUCTION_GROWTH_LIMIT = 1.3
LEAST_SATURATION_CORES = 256
# Earlier builds, and their saved results, call a central list a store.
PER_CPU_LOCKS = ("central ", "store ")
NS_PER_SECOND = 1e9


def seconds(samples: list[Json]) -> str:
    return f"{median(samples, 'seconds'):.3f}{spread(samples, 'seconds')}"


def footprint_verdict(footprints: dict[str, tuple[float, float]]) -> Verdict:
    misses = []
    for name, (segment, fragmentation) in footprints.items():
        low, high = FRAGMENTATION_RANGES[name]
        if not low <= round(fragmentation, 3) <= high:
            misses.append(f"{name} {fragmentation:.3f} (limit {high:.3f})")
        if name.startswith("small") and segment > SMALL_SEGMENT_LIMIT:
            misses.append(f"{name} {segment:,.0f} bytes (limit {SMALL_SEGMENT_LIMIT:,})")
    return Verdict("Coursework: fragmentation and segment within their limits", not misses,
                   ", ".join(misses) or "see the table")


def add_coursework(report: Report, results: Json) -> None:
    table = Table("Coursework patterns, one thread", [
        "pattern", "allocator", "seconds", "to glibc", "segment bytes", "fragmentation"], [], 2)
    footprints = {}
    for group, rivals in results.items():
        pattern = group.split("/")[0]
        table.rows.append([pattern, GLIBC, seconds(rivals[GLIBC]), "", "", ""])
        ratios = {}
        for policy in ("ff", "bf"):
            samples = rivals[policy]
            ratios[policy] = median(samples, "seconds") / median(rivals[GLIBC], "seconds")
            segment, share = median(samples, "segment_bytes"), median(samples, "fragmentation")
            footprints[f"{pattern} {policy}"] = segment, share
            table.rows.append([pattern, policy, seconds(samples), f"{ratios[policy]:.2f}x",
                               f"{segment:,.0f}", f"{share:.3f}"])
        report.verdicts.append(bound_on_each(f"Coursework, {pattern}: at most {{}} glibc's time",
                                             ratios, COURSEWORK_TIME_LIMITS[pattern]))
    report.tables.append(table)
    report.verdicts.append(footprint_verdict(footprints))


def add_contention(report: Report, results: Json) -> None:
    gains = {group: median(rivals["one_lock"], "seconds") / median(rivals["bin_locks"], "seconds")
             for group, rivals in results.items()}
    report.tables.append(Table(
        "Contention, in seconds", ["policy/threads", "bin locks", "one lock", "throughput"],
        [[group, seconds(rivals["bin_locks"]), seconds(rivals["one_lock"]), f"{gains[group]:.2f}x"]
         for group, rivals in results.items()]))
    two = {group: gain for group, gain in gains.items() if group.endswith("/2")}
    more = {group: gain for group, gain in gains.items() if group not in two}
    for threads, values, limit in (("2", two, TWO_THREAD_GAIN), ("8 and 32", more, 1)):
        report.verdicts.append(bound_on_each(
            f"Contention, {threads} threads: at least {{}} one lock's throughput", values, limit,
            at_least=True))


def instructions_per_call(count: Json) -> float:
    return float((count["instructions"] - count["loop_instructions"]) / count["calls"])


def waste_percent(count: Json) -> float:
    return float(100 * (1 - count["requested_bytes"] / count["segment_bytes"]))


def add_scaling(report: Report, results: Json) -> None:
    report.tables.append(Table(
        "Scaling; waste is the share of the segment that was not asked for",
        ["calls", "live blocks", "instructions per call", "waste"],
        [[calls, f"{count['live_blocks']:,}", f"{instructions_per_call(count):.1f}",
          f"{waste_percent(count):.1f}%"] for calls, pair in results.items() for count in pair]))
    report.verdicts += [
        bound_on_each("Ten times the live blocks: at most {} the instructions per call",
                      {calls: instructions_per_call(many) / instructions_per_call(few)
                       for calls, (few, many) in results.items()}, INSTRUCTION_GROWTH_LIMIT),
        bound_on_each("Ten times the live blocks: no larger share of waste",
                      {calls: waste_percent(many) - waste_percent(few)
                       for calls, (few, many) in results.items()}, 0, "{:+.2f} points")]


def project(profile: Json) -> Json:
    """A lock that is held for 1/N of the work's CPU time is always held at N cores."""
    def load_ns(lock: Json) -> float:
        """On a larger machine, the work of the per-CPU locks is spread over more of them."""
        if not lock["name"].startswith(PER_CPU_LOCKS):
            return float(lock["held_ns"])
        return float(lock["held_ns"] / (profile.get("shard_spread") or profile["store_spread"]))

    busiest = max(profile["locks"], key=load_ns)
    acquisitions = sum(lock["acquisitions"] for lock in profile["locks"])
    return {"per_thousand_calls": 1000 * acquisitions / profile["calls"],
            "mean_hold_ns": sum(lock["held_ns"] for lock in profile["locks"]) / acquisitions,
            "busiest": busiest["name"],
            "busiest_hold_ns": busiest["held_ns"] / busiest["acquisitions"],
            "cores": profile["cpu_seconds"] * NS_PER_SECOND / load_ns(busiest)}


def add_locks(report: Report, results: Json) -> None:
    table = Table("Locks; the core count is a projection, not a measurement", [
        "workload", "busiest lock", "its mean hold, ns", "all locks' mean hold, ns",
        "acquisitions per 1,000 calls", "saturates at cores"], [], 2)
    cores = {}
    for name, profiles in results.items():
        runs = sorted(map(project, profiles), key=lambda each: float(each["cores"]))
        middle = runs[(len(runs) - 1) // 2]
        cores[name] = middle["cores"]
        table.rows.append([name, middle["busiest"], f"{middle['busiest_hold_ns']:.0f}",
                           f"{middle['mean_hold_ns']:.0f}", f"{middle['per_thousand_calls']:.2f}",
                           f"{middle['cores']:.0f}{spread(runs, 'cores')}"])
    report.tables.append(table)
    report.verdicts.append(bound_on_each("Projection: no lock saturates below {} cores", cores,
                                         LEAST_SATURATION_CORES, "{:.0f}", at_least=True))


STUDY_REPORTS = {"coursework": add_coursework, "contention": add_contention,
                 "scaling": add_scaling, "locks": add_locks}
