import { chromium } from "playwright-core";
import { findProgram } from "./programs.js";

/** The system's Chromium, headless. Use it inside `describeWith("chromium", ...)`. */
export function launchBrowser() {
  // Without a graphics card Chromium would emulate one, at a far higher cost than drawing without it.
  return chromium.launch({
    executablePath: findProgram("chromium"),
    args: ["--disable-gpu", "--disable-software-rasterizer"],
  });
}
