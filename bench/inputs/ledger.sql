-- Fills, indexes, joins and rewrites a database in memory.
create table entries(id integer primary key, account integer, amount real, note text);
with recursive numbers(n) as (select 1 union all select n + 1 from numbers where n < 250000)
    insert into entries
    select n, n * 7919 % 20000, n % 997 / 7.0, printf('%.*c', 40 + n % 400, 'n') from numbers;
create index by_account on entries(account, amount);
create table totals as
    select account, sum(amount) as total, group_concat(id) as ids from entries group by account;
select count(*), max(length(ids)) from totals join entries using (account) where amount > 100;
update entries set note = note || note where id % 5 = 0;
delete from entries where id % 3 = 0;
select count(*) from (select distinct note from entries);
