-- Single sign-on: each org's providers, the identities that they vouch for, and logins under way.

create table sso_providers (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  org_id text collate "C" not null references orgs,
  name text collate "C" not null,
  kind text not null check (kind in ('oidc', 'saml', 'password')),
  -- The OIDC issuer or the SAML entity id. Empty for a SAML provider whose side is not known yet.
  issuer text collate "C" not null,
  -- What stands for the provider in its callback's path. Two OIDC issuers never share one.
  callback_name text collate "C" not null,
  -- What only this kind has. No secret is in here.
  wiring jsonb not null,
  sealed_secret bytea,
  domains text[] not null,
  return_urls text[] not null,
  create_users boolean not null,
  any_domain boolean not null,
  roles text[] not null,
  created_at timestamptz not null,
  updated_at timestamptz not null,
  unique (org_id, name)
);
create index sso_providers_by_callback on sso_providers (callback_name);

-- A domain's passwords are held by one store at most.
create table password_store_domains (
  domain text collate "C" primary key,
  provider_id text collate "C" not null references sso_providers on delete cascade
);

-- A subject means something only to its issuer, so pointing a provider at another one hands over no user.
create table external_identities (
  id bigint generated always as identity primary key,
  provider_id text collate "C" not null references sso_providers on delete cascade,
  issuer text collate "C" not null,
  subject text collate "C" not null,
  user_id text collate "C" not null references users,
  linked_at timestamptz not null,
  unique (provider_id, issuer, subject),
  unique (user_id, provider_id, issuer)
);

-- A login between its start and its callback, by the hash of its state.
create table sso_flows (
  fingerprint bytea primary key,
  provider_id text collate "C" not null references sso_providers on delete cascade,
  issuer text collate "C" not null,
  return_url text not null,
  device_id text,
  code_challenge text,
  claimed boolean not null default false,
  expires_at timestamptz not null
);
create index sso_flows_to_forget on sso_flows (expires_at);

-- A login between its callback and its tokens, by the hash of its code.
create table sso_codes (
  fingerprint bytea primary key,
  identity_id bigint not null references external_identities on delete cascade,
  passcode_version integer not null,
  device_id text,
  code_challenge text,
  spent_by text,
  expires_at timestamptz not null
);
create index sso_codes_by_identity on sso_codes (identity_id);
create index sso_codes_to_forget on sso_codes (expires_at);

-- SAML assertions that have been accepted, by the hash of the provider and the assertion's id.
create table sso_assertions (
  fingerprint bytea primary key,
  expires_at timestamptz not null
);
create index sso_assertions_to_forget on sso_assertions (expires_at);
