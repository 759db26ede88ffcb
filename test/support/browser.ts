import { chromium } from "playwright-core";
import { findProgram } from "./programs.js";

/** The system's Chromium, headless. Use it inside `describeWith("chromium", ...)`. */
export function launchBrowser() {
  return chromium.launch({ executablePath: findProgram("chromium") });
}
