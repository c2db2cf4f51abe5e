// A server in a scratch folder, and Chromium on its page.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { env } from "node:process";
import { createInterface } from "node:readline";
import { after, before } from "node:test";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const TONEFLOW = env.TONEFLOW ?? resolve(ROOT, env.CARGO_TARGET_DIR ?? "target", "debug/toneflow");
const PATIENCE_MS = Number(env.PATIENCE_MS ?? 90_000);
export const PHONE = { width: 390, height: 780 };

export const project = (name) => join(ROOT, name);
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

/** A port on loopback that nothing has at present. */
export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** Waits until `found` gives something, and gives that. */
export async function eventually(found) {
  for (const began = Date.now(); ; await setTimeout(100)) {
    const value = await found();
    if (value) return value;
    assert.ok(Date.now() - began < PATIENCE_MS, `never so: ${found}`);
  }
}

/** Waits until the waterfall has painted this many rows. */
export const painted = (page, rows) =>
  page.waitForFunction(
    (rows) => document.querySelector(".fall")?.getContext("2d").getImageData(0, rows, 1, 1).data[3],
    rows,
  );

export const visit = (page, view) => page.getByRole("link", { name: view, exact: true }).click();
export const button = (within, name) => within.getByRole("button", { name, exact: true });

/** The text of the file that a click on `link` downloads. */
export async function downloaded(link) {
  const [download] = await Promise.all([link.page().waitForEvent("download"), link.click()]);
  return readFileSync(await download.path(), "utf8");
}

/** The test fails if a page throws, or asks any other server for anything. */
export async function serve(test, listen = "127.0.0.1:0", { flags = [], prepare } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "toneflow-"));
  const run = (...words) =>
    execFileSync(TONEFLOW, words, { cwd: folder, stdio: "pipe" }).toString();
  prepare?.(run);
  const [pages, mishaps] = [[], []];
  let [server, exit] = [];
  function start(listen) {
    const words = ["serve", "--listen", listen, "--data", folder, ...flags];
    server = spawn(TONEFLOW, words, { cwd: folder, stdio: ["pipe", "ignore", "pipe"] });
    exit = once(server, "exit");
    return said(server, /the panel is at (http:[^?\s]+)(\S*)/);
  }
  async function kill() {
    server.kill("SIGKILL");
    await exit;
  }
  test.after(async () => {
    await Promise.all(pages.map((page) => page.close()));
    await kill();
    rmSync(folder, { recursive: true });
    assert.deepEqual(mishaps, []);
  });
  const [, url, query] = await start(listen);

  async function api(method, route, body) {
    const response = await fetch(`${url}api/${route}${query}`, {
      method,
      body: body instanceof Uint8Array ? body : JSON.stringify(body),
    });
    const text = await response.text();
    assert.ok(response.ok, text);
    return text && JSON.parse(text);
  }
  return {
    api,
    kill,
    restart: () => start(new URL(url).host),
    path: (name) => join(folder, name),
    run,
    play: (path, speed, repeat = true) =>
      api("PUT", "graphs/source", {
        connections: ["file-source > output"],
        blocks: { "file-source": { path, speed, repeat }, output: {} },
      }),
    async open(view = "", viewport = { width: 1280, height: 800 }) {
      const page = await browser.newPage({ viewport });
      pages.push(page);
      page.setDefaultTimeout(PATIENCE_MS);
      page.on("pageerror", (error) => mishaps.push(error.message));
      page.on(
        "request",
        (it) =>
          it
            .url()
            .replace(/^blob:/, "")
            .startsWith(url) || mishaps.push(it.url()),
      );
      await page.goto(`${url}${query}#${view}`);
      return page;
    },
  };
}
