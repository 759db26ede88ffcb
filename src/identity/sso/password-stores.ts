import type { Users } from "../../directory/users.js";
import type { Foundation } from "../../foundation.js";
import type { PasswordStores } from "../../login/passcode-check.js";

export function createPasswordStores(_foundation: Foundation, _users: Users): PasswordStores {
  return { find: async () => undefined, assertLocal: async () => {} };
}
