-- Where this row was when the cache's namespace was recorded: which database, table and run of Postgres. A row that is
-- found anywhere else has been restored or failed over, and Redis may hold credentials that this database lacks.
alter table cache_state add column home text;
