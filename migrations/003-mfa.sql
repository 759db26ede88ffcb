-- Second factors, and the logins that wait for one. Every change to a user's rows here holds that user's lock.

create table mfa_factors (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  user_id text collate "C" not null references users,
  kind text not null check (kind in ('totp', 'recovery_codes', 'webauthn')),
  label text,
  verified boolean not null,
  -- The id of the session or the challenge that enrolled it.
  enrolled_by text collate "C" not null,
  enrolled_at timestamptz not null,
  sealed_secret bytea,
  -- The last TOTP time step that was accepted, or a passkey's signature counter.
  counter bigint not null default 0,
  credential_id text collate "C" unique,
  public_key bytea,
  transports text[] not null default '{}'
);
create index mfa_factors_by_user on mfa_factors (user_id, seq);

-- The hash is keyed: a code is short enough to be found from a plain one.
create table recovery_codes (
  factor_id text collate "C" not null references mfa_factors on delete cascade,
  code_mac bytea not null,
  spent boolean not null default false,
  primary key (factor_id, code_mac)
);

-- One that has ended stays until it expires, so that its holder can be told of a lockout.
create table mfa_challenges (
  id text collate "C" primary key,
  fingerprint bytea not null unique,
  user_id text collate "C" not null references users,
  -- The `xmin` of the user's row, which changes with every write to it, whatever the clocks say.
  user_version text not null,
  amr text[] not null,
  tenant_id text collate "C",
  device_id text collate "C",
  ended boolean not null default false,
  expires_at timestamptz not null
);
create index mfa_challenges_by_user on mfa_challenges (user_id);
create index mfa_challenges_to_forget on mfa_challenges (expires_at);

-- What a browser was asked to sign, and the session or challenge that may bring the answer.
create table passkey_ceremonies (
  id text collate "C" primary key,
  holder_id text collate "C" not null,
  purpose text not null check (purpose in ('registration', 'authentication')),
  nonce text not null,
  label text,
  expires_at timestamptz not null
);
create index passkey_ceremonies_by_holder on passkey_ceremonies (holder_id);
create index passkey_ceremonies_to_forget on passkey_ceremonies (expires_at);

-- Keyed hashes of the networks that a user has logged in from.
create table login_networks (
  user_id text collate "C" not null references users,
  network_mac bytea not null,
  expires_at timestamptz not null,
  primary key (user_id, network_mac)
);
create index login_networks_to_forget on login_networks (expires_at);
