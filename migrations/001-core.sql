-- Users, orgs, sessions, service accounts, keys, the audit trail and the cache's bookkeeping.
-- Every `seq` is the order of creation: lists and cursors follow it, never a clock.

-- Data keys, each sealed under USM_SECRET. Everything recoverable in other tables is sealed under one of them.
create table data_keys (
  id smallint primary key,
  sealed_key bytea not null,
  created_at timestamptz not null
);

create table users (
  id text collate "C" primary key,
  seq bigint generated always as identity unique,
  email text collate "C" not null unique,
  status text not null check (status in ('unverified', 'verified', 'suspended', 'doomed')),
  email_status text not null check (email_status in ('unverified', 'verified', 'doomed')),
  passcode_hash text,
  -- Rises with each new passcode, so that a login checked against the old one opens nothing.
  passcode_version integer not null default 1,
  max_active_sessions integer,
  revoke_before timestamptz,
  logout_other_devices_before timestamptz,
  created_at timestamptz not null,
  updated_at timestamptz not null
);

create table orgs (
  id text collate "C" primary key,
  seq bigint generated always as identity unique,
  orgcode text collate "C" not null unique,
  caption text,
  status text not null check (status in ('unverified', 'verified', 'parked', 'suspended', 'frozen', 'doomed')),
  self_registration boolean not null default false,
  require_mfa boolean not null default false,
  require_sso boolean not null default false,
  api_key_max_age_seconds integer,
  -- The revoke marker: a key lives only while it carries the current generation.
  key_generation integer not null default 0,
  revoke_before timestamptz,
  created_at timestamptz not null,
  updated_at timestamptz not null
);

create table members (
  org_id text collate "C" not null references orgs,
  user_id text collate "C" not null references users,
  seq bigint generated always as identity,
  roles text[] not null,
  created_at timestamptz not null,
  primary key (user_id, org_id)
);
create index members_by_org on members (org_id, seq);

-- Wrong guesses by subject. The subject is a keyed hash: people type passcodes into email fields.
create table lockouts (
  subject bytea primary key,
  failures timestamptz[] not null,
  locked_until timestamptz,
  forget_at timestamptz not null
);
create index lockouts_to_forget on lockouts (forget_at);

-- `last_touched_at` and `expires_at` change all the time. They stay out of every index, and pages keep free space, so
-- that a touch rewrites no index entry. The sweeper looks at `sweep_at`, an expiry that it once saw.
create table sessions (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  fingerprint bytea not null unique,
  sealed_guid bytea,
  user_id text collate "C" not null references users,
  origin text not null check (origin in ('usm', 'identity')),
  org_id text collate "C" references orgs,
  device_id text collate "C",
  amr text[] not null,
  authenticated_at timestamptz not null,
  ttl_seconds integer not null,
  sliding boolean not null,
  caption text,
  label text,
  caption_folded text,
  label_folded text,
  created_at timestamptz not null,
  last_touched_at timestamptz not null,
  expires_at timestamptz not null,
  sweep_at timestamptz not null,
  doom_reason text,
  doomed_at timestamptz,
  -- Whether a caller has been told the reason: only the first is.
  doom_reported boolean not null default false,
  check ((doom_reason is null) = (doomed_at is null))
) with (fillfactor = 85);
create index sessions_by_user on sessions (user_id, seq);
create index sessions_open_by_user on sessions (user_id, seq) where doomed_at is null;
create index sessions_to_expire on sessions (sweep_at) where doomed_at is null;
create index sessions_to_archive on sessions (doomed_at) where doomed_at is not null;

create table archived_sessions (
  like sessions,
  archived_at timestamptz not null,
  primary key (id),
  unique (fingerprint)
);
create index archived_sessions_by_user on archived_sessions (user_id, seq);
create index archived_sessions_to_purge on archived_sessions (archived_at);

create table service_accounts (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  org_id text collate "C" not null references orgs,
  caption text,
  roles text[] not null,
  key_generation integer not null default 0,
  revoke_before timestamptz,
  created_at timestamptz not null,
  updated_at timestamptz not null,
  doomed_at timestamptz
);
create index service_accounts_by_org on service_accounts (org_id, seq);

create table api_keys (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  fingerprint bytea not null unique,
  prefix text not null,
  service_account_id text collate "C" not null references service_accounts,
  account_generation integer not null,
  org_generation integer not null,
  caption text,
  scopes text[] not null default '{}',
  expires_at timestamptz,
  last_used_at timestamptz,
  created_at timestamptz not null,
  doomed_at timestamptz
) with (fillfactor = 85);
create index api_keys_by_account on api_keys (service_account_id, seq);

create table audit_events (
  seq bigint generated always as identity primary key,
  id text collate "C" not null,
  occurred_at timestamptz not null,
  event text not null,
  org_id text collate "C",
  user_id text collate "C",
  target_id text collate "C",
  credential_type text not null,
  credential_id text collate "C",
  actor text,
  reason text,
  request_id text not null,
  details jsonb not null
);

-- Which Redis process is the cache, and under which key namespace. docs/guarantees.md explains the protocol.
create table cache_state (
  only_row boolean primary key default true check (only_row),
  epoch integer not null default 0,
  process text,
  namespace text,
  settled boolean not null default true,
  renewed_at timestamptz not null default now()
);
insert into cache_state default values;

-- Subjects whose change has committed but whose cached records may not have been voided yet.
create table pending_revocations (
  id bigint generated always as identity primary key,
  subject text not null
);
