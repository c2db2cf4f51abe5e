// A server in a scratch folder, and Chromium on its page.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { env } from "node:process";
import { createInterface } from "node:readline";
import { after, before } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const TONEFLOW = env.TONEFLOW ?? resolve(ROOT, env.CARGO_TARGET_DIR ?? "target", "debug/toneflow");
const PATIENCE_MS = 90_000;

export const fixture = (name) => join(ROOT, "tests/fixtures", name);

let browser;
before(async () => {
  const name = env.CHROMIUM ?? "chromium";
  const executablePath = env.PATH.split(delimiter)
    .map((folder) => resolve(folder, name))
    .find(existsSync);
  assert.ok(executablePath, "install chromium, or name the browser in CHROMIUM");
  browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
});
after(() => browser?.close());

/** The first match in what a process says on standard error. */
export function said(child, pattern) {
  const lines = [];
  return new Promise((resolve, reject) =>
    createInterface(child.stderr)
      .on("line", (line) => (pattern.test(line) ? resolve(pattern.exec(line)) : lines.push(line)))
      .on("close", () => reject(new Error(lines.join("\n")))),
  );
}

/** The test fails if a page throws, or asks any other server for anything. */
export async function serve(test, listen = "127.0.0.1:0", { flags = [], prepare } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "toneflow-"));
  const run = (...words) =>
    execFileSync(TONEFLOW, words, { cwd: folder, stdio: "pipe" }).toString();
  prepare?.(run);
  const server = spawn(TONEFLOW, ["serve", "--listen", listen, "--data", folder, ...flags]);
  const [pages, mishaps, exit] = [[], [], once(server, "exit")];
  test.after(async () => {
    await Promise.all(pages.map((page) => page.close()));
    server.kill("SIGKILL");
    await exit;
    rmSync(folder, { recursive: true });
    assert.deepEqual(mishaps, []);
  });
  const [, url, query] = await said(server, /the panel is at (http:[^?\s]+)(\S*)/);

  async function api(method, route, body) {
    const response = await fetch(`${url}api/${route}${query}`, {
      method,
      body: JSON.stringify(body),
    });
    const text = await response.text();
    assert.ok(response.ok, text);
    return text && JSON.parse(text);
  }
  return {
    api,
    path: (name) => join(folder, name),
    run,
    play: (path, speed) =>
      api("PUT", "graphs/source", {
        connections: ["file-source > output"],
        blocks: { "file-source": { path, speed, repeat: true }, output: {} },
      }),
    async open(view = "", viewport = { width: 1280, height: 800 }) {
      const page = await browser.newPage({ viewport });
      pages.push(page);
      page.setDefaultTimeout(PATIENCE_MS);
      page.on("pageerror", (error) => mishaps.push(error.message));
      page.on("request", (it) => it.url().startsWith(url) || mishaps.push(it.url()));
      await page.goto(`${url}${query}#${view}`);
      return page;
    },
  };
}
