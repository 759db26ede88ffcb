-- Where and how often a key may be used, and its rotation.

alter table api_keys
  add column allowed_cidrs text[] not null default '{}',
  add column rate_limit integer check (rate_limit > 0),
  add column rate_window_seconds integer check (rate_window_seconds > 0),
  -- For a key made by a rotation: the first key of its line, whose quota it shares.
  add column quota_id text collate "C",
  add column grace_ends_at timestamptz,
  add column replaced_by text collate "C",
  add check ((rate_limit is null) = (rate_window_seconds is null));

-- The open window of each rate limit. The first `rate_limit` calls that `asked` counts were let through.
create table api_key_quotas (
  id text collate "C" primary key references api_keys,
  closes_at timestamptz not null,
  asked bigint not null
) with (fillfactor = 50);
