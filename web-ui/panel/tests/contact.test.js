// Holding a contact from the Operate view.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";
import { button, eventually, freePort, serve } from "./bench.js";

/** hamlib's dummy rig, and a way to ask whether it is keyed. */
async function dummyRig(t) {
  const port = await freePort();
  const rig = spawn("rigctld", ["-m", "1", "-P", "RIG", "-T", "127.0.0.1", "-t", port], {
    stdio: "ignore",
  });
  t.after(() => rig.kill());
  const ask = (...words) =>
    promisify(execFile)("rigctl", ["-m", "2", "-r", `127.0.0.1:${port}`, ...words]).then(
      ({ stdout }) => stdout.trim(),
    );
  await eventually(() =>
    ask("F", "7070000", "M", "USB", "2400").then(
      () => true,
      () => false,
    ),
  );
  return { address: `127.0.0.1:${port}`, isKeyed: async () => (await ask("t")) !== "0" };
}

const said = (page, kind, text) => page.locator(`${kind} .text`).getByText(text).first().waitFor();
const [RECEIVED, SENT] = [".turn:not(.sent)", ".turn.sent"];

test("two servers hold a contact from the keyboard, and key their rig", async (t) => {
  const [rig, ports] = [await dummyRig(t), [await freePort(), await freePort()]];
  const station = async (own, other, ...more) => {
    const audio = ["--format", "s16", "--rate", "8k", "--output-rate", "8k", "--wait", "600"];
    const flags = [
      `udp://127.0.0.1:${own}`,
      "-o",
      `udp://127.0.0.1:${other}`,
      ...audio,
      "--mode",
      "thor-56",
      ...more,
    ];
    return (await serve(t, undefined, { flags })).open();
  };
  const caller = await station(ports[0], ports[1], "--call", "N0AAA", "--rigctld", rig.address);
  const answerer = await station(ports[1], ports[0], "--call", "N0BBB");
  await caller.getByText("Dial 7070.000 kHz USB").waitFor();
  await answerer.getByLabel("Type here").waitFor();

  await caller.keyboard.press("F1");
  await caller.getByRole("img", { name: "PTT on" }).waitFor();
  assert.ok(await rig.isKeyed());
  await said(answerer, RECEIVED, "CQ CQ CQ de N0AAA N0AAA N0AAA pse k");
  await caller.getByRole("img", { name: "PTT off" }).waitFor();
  assert.ok(!(await rig.isKeyed()));

  await answerer.getByLabel("Their call").fill("n0aaa");
  await answerer.keyboard.press("F3");
  await answerer.keyboard.type("good morning, you are loud ");
  await said(answerer, SENT, "N0AAA de N0BBB good");
  await answerer.keyboard.type("and clear");
  await answerer.keyboard.press("Alt+R");
  await said(caller, RECEIVED, "N0AAA de N0BBB good morning, you are loud and clear");
  await caller.getByRole("region", { name: "Heard" }).getByText("N0BBBunconfirmed").waitFor();

  await caller.keyboard.type("thanks, 73\n");
  await said(answerer, RECEIVED, "thanks, 73");
  await caller.getByRole("img", { name: "PTT off" }).waitFor();
  await caller.keyboard.press("Alt+U");
  await caller.getByText("Tuning · PTT on").waitFor();
  await caller.keyboard.press("Escape");
  await eventually(async () => !(await rig.isKeyed()));
  await caller.reload();
  await said(caller, SENT, "thanks, 73");
  assert.match(await caller.locator(".turn time").first().textContent(), /^\d\d:\d\d:\d\d TX$/);
});

test("on the demo band a click answers a station, and what is sent is copied", async (t) => {
  const bench = await serve(t, undefined, { flags: ["--demo"] });
  const page = await bench.open();
  await page.getByLabel("My call").fill("k1abc");
  await button(page, "Edit macros").click();
  await page.getByLabel("Text 1").fill("<TX>this is <MYCALL> on the demo band<RX>");
  await button(page, "Save").click();
  await button(page, "CQ").click();
  await page.locator(".waiting").getByText("demo band").waitFor();
  await page.locator(".station").getByText("this is K1ABC on the demo band").waitFor();
  for (const family of ["dominoex-", "mfsk-"])
    await page.locator(".station").getByText(family).first().waitFor();

  await page.getByRole("region", { name: "Heard" }).getByText("N0THR").click();
  const tuned = await eventually(() =>
    bench.api("GET", "transmitter").then((it) => it.mode === "throb-2" && it),
  );
  assert.ok(Math.abs(tuned.freq_hz - 14_071_050) < 5, tuned.freq_hz);
  assert.equal(await page.getByLabel("Their call").inputValue(), "N0THR");
  await page.keyboard.type("hi!\n");
  await page.getByText("throb-2 cannot send !").waitFor();
  assert.equal((await bench.api("GET", "transmitter")).state, "receiving");
  await bench.kill();
  await bench.restart();
  const { macros } = await bench.api("GET", "state");
  assert.deepEqual([macros.call, macros.list[0].text.slice(0, 11)], ["K1ABC", "<TX>this is"]);
});
