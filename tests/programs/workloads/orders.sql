-- Rows of many sizes, an index, sorts on several threads, and a rebuild.
PRAGMA threads = 4;
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, note TEXT);
WITH RECURSIVE ids (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < 100000)
INSERT INTO orders SELECT id, id * 7919 % 1000, printf('%d %.*c', id * 31 % 977, id % 400, 'x')
FROM ids;
CREATE INDEX by_note ON orders (note);
UPDATE orders SET note = note || note WHERE id % 7 = 0;
DELETE FROM orders WHERE id % 3 = 0;
SELECT customer, count(*), length(group_concat(note)) FROM orders GROUP BY customer;
VACUUM;
SELECT hex(sha3_query('SELECT * FROM orders ORDER BY note, id'));
PRAGMA integrity_check;
