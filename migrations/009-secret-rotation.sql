-- Rotating USM_SECRET. A rotation proposes a data key that is sealed under the new secret, and goes ahead only if no
-- running instance says that it cannot open it. Nothing is sealed under a key while it is proposed.
alter table data_keys
  add column proposed boolean not null default false,
  add column refused_by text;
