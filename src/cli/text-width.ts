const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]|\ufe0f/u;
const INVISIBLE = /^[\p{Mark}\p{Cf}]+$/u;
const ASCII = /^[ -~]*$/;

let segmenter: Intl.Segmenter | undefined;

function characters(text: string): string[] {
  if (ASCII.test(text)) return [...text];
  segmenter ??= new Intl.Segmenter();
  return Array.from(segmenter.segment(text), ({ segment }) => segment);
}

function cells(character: string): number {
  if (INVISIBLE.test(character)) return 0;
  return WIDE.test(character) ? 2 : 1;
}

/** How many terminal cells the text takes. */
export function widthOf(text: string): number {
  return ASCII.test(text) ? text.length : characters(text).reduce((sum, character) => sum + cells(character), 0);
}

export function padTo(text: string, width: number): string {
  return text + " ".repeat(Math.max(0, width - widthOf(text)));
}

export function shortenTo(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = "";
  let used = 1;
  for (const character of characters(text)) {
    used += cells(character);
    if (used > width) break;
    kept += character;
  }
  return `${kept}…`;
}
