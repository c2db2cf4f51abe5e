// Choosing a source, and the files on the server.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { test } from "node:test";
import { button, eventually, painted, serve, visit } from "./bench.js";

const upload = (page, files) => page.getByLabel("Upload a recording").setInputFiles(files);
const names = async (bench) => (await bench.api("GET", "files")).map(({ name }) => name).sort();

test("a recording that follows the demo has only its own text, on a whole new waterfall", async (t) => {
  const bench = await serve(t, undefined, { flags: ["--demo"] });
  const text = "this recording has only words of its own";
  bench.run("encode", "--mode", "thor-22", "--text", text, "-o", "clean.wav");
  bench.run("simulate", "clean.wav", "--snr", "10", "--pad", "1", "-o", "own.wav");
  const page = await bench.open();
  await page.locator(".station").getByText("N0").first().waitFor();
  await button(page, "Zoom in").click();
  await visit(page, "Source");
  await upload(page, bench.path("own.wav"));
  await page.locator(".station").getByText("words of its own").waitFor();
  assert.deepEqual(
    await page
      .locator(".station .tail")
      .allTextContents()
      .then((all) => all.map((it) => text.startsWith(it))),
    [true],
  );
  await painted(page, 20);
  assert.equal(await page.locator(".fall").evaluate((it) => it.width), 1280);
  assert.match(await page.locator(".scale").textContent(), /^0 Hz/);
});

test("a SigMF pair stays a pair, and a refused upload is not kept", async (t) => {
  const bench = await serve(t);
  const place = ["--center", "7.07M", "--freq", "7.071M", "--rate", "12k"];
  bench.run("encode", "--mode", "thor-22", ...place, "--text", "CQ", "-o", "cap.sigmf-meta");
  const [meta, data] = ["meta", "data"].map((it) => bench.path(`cap.sigmf-${it}`));
  const page = await bench.open("source");
  for (let count = 0; count < 2; count++) {
    await upload(page, meta);
    const notice = page.locator(".notice");
    assert.doesNotMatch(await notice.textContent(), /--|files\/|file-source/);
    assert.deepEqual(await names(bench), []);
    await button(notice, "Dismiss").click();
  }
  await bench.api("PUT", "files/cap.sigmf-meta", readFileSync(meta));
  await upload(page, [data, meta]);
  await painted(page, 1);
  assert.deepEqual(await names(bench), ["cap-2.sigmf-data", "cap-2.sigmf-meta", "cap.sigmf-meta"]);

  await visit(page, "Source");
  const asked = page.waitForEvent("dialog").then((it) => it.dismiss().then(() => it.message()));
  await button(page, "Delete cap-2.sigmf-data").click();
  assert.match(await asked, /is playing now/);
});

test("raw samples are asked about in the form's words, and then play", async (t) => {
  const bench = await serve(t);
  bench.run("encode", "--mode", "thor-22", "--text", "CQ", "--rate", "8k", "-o", "bare.f32");
  const page = await bench.open("source");
  await upload(page, bench.path("bare.f32"));
  await page.getByText("give it with “Sample rate”").waitFor();
  await page.getByLabel("Sample rate").fill("8k");
  await button(page, "Listen").click();
  await painted(page, 1);
  assert.deepEqual(await names(bench), ["bare.f32"]);
});

test("a source that is still connecting says so", async (t) => {
  const silent = createServer((socket) => socket.on("error", () => {}).unref()).listen(
    0,
    "127.0.0.1",
  );
  await once(silent, "listening");
  t.after(() => silent.close());
  const page = await (await serve(t)).open("source");
  await page.getByLabel("Kind").selectOption("TCP");
  await page.getByRole("textbox", { name: "Address" }).fill(`127.0.0.1:${silent.address().port}`);
  await page.getByLabel("Sample rate").fill("8k");
  await page.getByText("More settings").click();
  await page.getByLabel("Sample format").selectOption("s16");
  await button(page, "Listen").click();
  await page
    .locator(".top")
    .getByText(/connecting/i)
    .waitFor();
});

test("what a graph records is listed under the name that it got, also after a restart", async (t) => {
  const bench = await serve(t);
  bench.run("encode", "--mode", "thor-22", "--text", "CQ", "-o", "baseband.wav");
  await bench.play("baseband.wav", 4);
  const blocks = { input: {}, "file-sink": { path: "baseband.wav" } };
  await bench.api("PUT", "graphs/tape", { connections: ["input > file-sink"], blocks });
  const page = await bench.open("source");
  await button(page, "Play baseband-2.wav").waitFor();
  await bench.api("DELETE", "graphs/tape");
  await bench.kill();
  await bench.restart();
  assert.deepEqual(await names(bench), ["baseband-2.wav"]);
  await button(page, "Play baseband-2.wav").click();
  await eventually(
    async () =>
      (await bench.api("GET", "graphs/source")).blocks["file-source"].path === "baseband-2.wav",
  );
});

test("a message is kept, its unsendable characters are named, and a double click sends it once", async (t) => {
  const bench = await serve(t);
  const page = await bench.open("send");
  await page.getByLabel("Message").fill("50% of Köln");
  await visit(page, "Log");
  await visit(page, "Send");
  await page.reload();
  await page.locator("form").getByLabel("Mode", { exact: true }).selectOption("throb-4");
  await page.getByText("throb-4 cannot send % ö").waitFor();
  assert.ok(await button(page, "Send").isDisabled());
  await button(page, "Leave them out").click();
  assert.equal(await page.getByLabel("Message").inputValue(), "50  of K ln");
  await button(page, "Send").dblclick({ delay: 100 });
  await page.getByText(/^Sent /).waitFor();
  assert.deepEqual(await names(bench), ["message.wav"]);
});
