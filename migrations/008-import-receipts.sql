-- What imports have said about each user or key, so that the same row is recognised after the passcode was upgraded or
-- changed, the member removed or the key rotated. The digest keeps neither a password hash nor its salt.
create table import_receipts (
  subject_id text collate "C" not null,
  digest text collate "C" not null,
  primary key (subject_id, digest)
);
