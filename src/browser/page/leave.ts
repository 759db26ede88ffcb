// After this long the visitor has stopped the load, or come back to the page.
const LEAVING_MS = 10_000;
let leftAt = Number.NEGATIVE_INFINITY;

/** Goes to `url`, or loads this page again. Calls that fail together all ask, and each would abort the load before it. */
export function leave(url?: string): void {
  if (performance.now() - leftAt < LEAVING_MS) return;
  leftAt = performance.now();
  if (url) location.assign(url);
  else location.reload();
}
