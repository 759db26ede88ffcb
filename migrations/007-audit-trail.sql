-- Reading the audit trail in order, and sending it to webhooks.

-- `seq` is taken before a transaction commits, so a reader who follows it can pass a row that is still to appear.
-- `position` is given after the commit, by one writer at a time: no row ever appears below one that has been seen.
alter table audit_events add column position bigint;

-- A new row enters only this index and the primary key. The others are paid for in the background.
create index audit_events_to_place on audit_events (seq) where position is null;
create unique index audit_events_in_order on audit_events (position) where position is not null;
create index audit_events_by_org on audit_events (org_id, position) where position is not null and org_id is not null;
create index audit_events_by_user on audit_events (user_id, position)
  where position is not null and user_id is not null;
create index audit_events_by_target on audit_events (target_id, position)
  where position is not null and target_id is not null;

-- Each row is updated once, and a poll walks over its dead entry in `audit_events_to_place` until the next vacuum.
alter table audit_events set (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 10000);

-- The highest position given, and the highest that retention has deleted.
create table audit_trail (
  only_row boolean primary key default true check (only_row),
  head bigint not null default 0,
  purged_through bigint not null default 0
);
insert into audit_trail default values;

create table webhooks (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  -- A URL often holds a token.
  sealed_url bytea not null,
  sealed_secret bytea not null,
  sealed_old_secret bytea,
  old_secret_ends_at timestamptz,
  events text[] not null,
  -- It has accepted every event that it wants up to here.
  position bigint not null,
  -- Nobody starts to deliver before `due_at`: it is the end of a backoff, or of the turn that `turn` names.
  due_at timestamptz,
  turn text,
  failures integer not null default 0,
  last_error text,
  last_delivered_at timestamptz,
  created_at timestamptz not null
);
