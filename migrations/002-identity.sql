-- The identity API: signing keys, refresh tokens, mailed tokens, the mail outbox and stored answers.

-- The newest key whose time has come signs. An older one stays until the tokens that it signed have expired.
create table signing_keys (
  id text collate "C" primary key,
  seq bigint generated always as identity,
  public_key text not null,
  sealed_private_key bytea not null,
  signs_from timestamptz not null
);

-- A session's tokens are one family. Spent ones stay as long as the session, so that their reuse is recognised.
create table refresh_tokens (
  fingerprint bytea primary key,
  session_id text collate "C" not null references sessions on delete cascade,
  spent_at timestamptz
) with (fillfactor = 90);
create index refresh_tokens_by_session on refresh_tokens (session_id);

-- A token counts only while its user still has the passcode that they had when it was asked for.
create table mail_tokens (
  fingerprint bytea primary key,
  purpose text not null,
  user_id text collate "C" not null references users,
  passcode_version integer not null,
  expires_at timestamptz not null
);
create index mail_tokens_by_user on mail_tokens (user_id);
create index mail_tokens_to_forget on mail_tokens (expires_at);

-- What is to be sent, and to whom. The token and the text are made at delivery and never stored. A request for an
-- unknown address leaves a row without a user, and there is no foreign key, so that it costs the same as any other.
create table mail_outbox (
  id bigint generated always as identity primary key,
  purpose text not null,
  user_id text collate "C",
  passcode_version integer,
  attempts integer not null default 0,
  due_at timestamptz not null
);
create index mail_outbox_due on mail_outbox (due_at);

-- Both hashes are keyed: a request may hold a password.
create table idempotent_answers (
  id bytea primary key,
  request_mac bytea not null,
  sealed_answer bytea not null,
  expires_at timestamptz not null
);
create index idempotent_answers_to_forget on idempotent_answers (expires_at);

-- The service account that holds an org's keys from the identity API.
create table tenant_key_accounts (
  org_id text collate "C" primary key references orgs,
  service_account_id text collate "C" not null references service_accounts
);
