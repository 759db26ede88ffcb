-- Users' devices, their offline certificates and the authority that signs those.

create table devices (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  user_id text collate "C" not null references users,
  fingerprint text collate "C" not null,
  -- SubjectPublicKeyInfo in DER.
  public_key bytea not null,
  user_agent text,
  trusted boolean not null default false,
  created_at timestamptz not null,
  last_login_at timestamptz,
  unique (user_id, fingerprint)
);

create table device_authorities (
  generation smallint primary key,
  kid text not null,
  certificate text not null,
  sealed_private_key bytea not null
);

-- A certificate outlives its device: the revocation list needs it until it has expired.
create table device_certificates (
  serial text collate "C" primary key,
  device_id text collate "C" not null,
  user_id text collate "C" not null references users,
  expires_at timestamptz not null,
  revoked_at timestamptz
);
create index device_certificates_by_device on device_certificates (device_id);
create index device_certificates_to_forget on device_certificates (expires_at);
