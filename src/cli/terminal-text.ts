// C0, DEL and C1 controls, line separators, and the marks that reorder text.
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/**
 * One line that a terminal shows and does not obey: control characters become `\u001b` and the like. These are JSON's
 * own escapes, so a line of JSON keeps its meaning.
 */
export function terminalText(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
