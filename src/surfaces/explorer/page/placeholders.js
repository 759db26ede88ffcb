// Fills placeholders such as "<session_guid>" from what was made on this page. It is all held in memory alone.
const made = new Map([["passcode", randomPasscode()]]);

/** So that an untouched example never makes a user whose passcode is public. */
function randomPasscode() {
  return Array.from(crypto.getRandomValues(new Uint8Array(12)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function filled(value) {
  const name = /^<(\w+)>$/.exec(value)?.[1];
  // `owner_user_id` is a `user_id`.
  return (name && (made.get(name) ?? made.get(name.replace(/^[a-z]+_/, "")))) ?? value;
}

export function fillPlaceholders(body) {
  return body.replace(/"(<\w+>)"/g, (_, placeholder) => JSON.stringify(filled(placeholder)));
}

export function remember(data) {
  for (const [name, value] of Object.entries(data)) if (typeof value === "string") made.set(name, value);
}
