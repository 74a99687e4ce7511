"""Usage: python3 report_job.py SECONDS

A worker that makes sales reports with pandas: it parses CSV, cleans, joins and aggregates, and
keeps only the reports. Prints its rate, then stays idle until its input ends."""
import io
import json
import random
import sys
import time
from typing import Any

import pandas  # type: ignore

ORDERS = 400000
DISTINCT_ORDERS = 20000
CUSTOMERS = 20000
REGIONS = ["north", "south", "east", "west"]


def download(seeded: random.Random) -> io.BytesIO:
    lines = "".join(
        f"{seeded.randrange(CUSTOMERS)},2024-{seeded.randint(1, 12):02}-{seeded.randint(1, 28):02},"
        f" item-{seeded.randrange(5000)},{seeded.randint(1, 9)},{seeded.uniform(1, 500):.2f}\n"
        for _ in range(DISTINCT_ORDERS))
    return io.BytesIO(b"customer,day,item,units,price\n"
                      + lines.encode() * (ORDERS // DISTINCT_ORDERS))


def make_report(seeded: random.Random) -> Any:
    orders = pandas.read_csv(download(seeded), parse_dates=["day"])
    orders["item"] = orders["item"].str.strip().str.upper()
    orders["revenue"] = orders["units"] * orders["price"]
    customers = pandas.DataFrame({"customer": range(CUSTOMERS),
                                  "region": seeded.choices(REGIONS, k=CUSTOMERS)})
    sales = orders.merge(customers, on="customer").sort_values(["day", "revenue"])
    return sales.groupby(["region", sales["day"].dt.month]).agg(
        revenue=("revenue", "sum"), typical=("revenue", "median"), items=("item", "nunique"))


def main() -> None:
    seeded = random.Random(1)
    start = time.monotonic()
    reports = [make_report(seeded)]
    while time.monotonic() - start < float(sys.argv[1]):
        reports.append(make_report(seeded))
    print(json.dumps({"per_second": len(reports) / (time.monotonic() - start)}), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main()
