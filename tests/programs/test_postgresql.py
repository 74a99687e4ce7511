"""PostgreSQL gives the same results under pgbench on the drop-in as on glibc."""

import unittest

from harness import MIB, Comparison, output_of
from postgresql import postgresql, program

CLIENTS, TRANSACTIONS = 8, 200

# Each transaction adds one amount to an account, a teller, a branch and the history.
TOTALS = """SELECT (SELECT count(*) FROM pgbench_history), (SELECT sum(delta) FROM pgbench_history),
    (SELECT sum(abalance) FROM pgbench_accounts), (SELECT sum(tbalance) FROM pgbench_tellers),
    (SELECT sum(bbalance) FROM pgbench_branches)"""
LARGE_SORT = """SET work_mem = '64MB';
    SELECT md5(string_agg(aid || filler, '' ORDER BY md5(aid::text))) FROM pgbench_accounts"""


def workload(env, folder, log):
    with postgresql(env, folder, log) as client:
        def query(text):
            return output_of([program("psql"), "-XAtq", "-c", text], **client).strip()

        output_of([program("pgbench"), "--initialize", "--quiet"], **client)
        output_of([program("pgbench"), "--random-seed=1", "-c", CLIENTS, "-t", TRANSACTIONS],
                  **client)
        count, *sums = query(TOTALS).split("|")
        assert int(count) == CLIENTS * TRANSACTIONS and len(set(sums)) == 1, (count, sums)
        return sums, query(LARGE_SORT)


class PostgreSQL(Comparison):
    def test_pgbench_keeps_the_books_balanced(self):
        self.assert_same_on_both(workload, 16 * MIB)


if __name__ == "__main__":
    unittest.main()
