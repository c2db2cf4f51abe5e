// Several sources, and the transmitter that the panel shares.

import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { button, downloaded, fixture, serve, visit } from "./bench.js";

test("both sources' stations are listed, and a click shows the other source", async (t) => {
  const sources = [fixture("bridges/form-thor-100.wav"), fixture("thor-16.wav")];
  const names = ["--source-name", "net", "--source-name", "dx"];
  const bench = await serve(t, undefined, { flags: [...sources, ...names, "--speed", "3"] });
  const page = await bench.open();
  await page
    .getByRole("button", { name: /thor-100.*net/ })
    .first()
    .waitFor();
  await page
    .getByRole("button", { name: /thor-16.*dx/ })
    .first()
    .click();
  await page.waitForFunction(
    () => globalThis.document.querySelector("[aria-label='Source shown']").value === "dx",
  );
  await page
    .getByRole("button", { name: /thor-16.*dx/ })
    .first()
    .click();
  await page.getByRole("region", { name: "Receiver rx1" }).waitFor();
  const { graphs } = await bench.api("GET", "state");
  assert.deepEqual(
    graphs.map(({ name }) => name),
    ["source"],
  );

  await page.getByRole("link", { name: "Log", exact: true }).click();
  await page.getByLabel("Kind").selectOption("form");
  await page.getByText("Form, checksum right").first().waitFor();
  for (const [name, contents] of [
    [/Download .*form.213.wrap/, /^\[WRAP:beg\].*Köln/s],
    ["Export CSV", /,form,.*to: Shelter/s],
  ]) {
    assert.match(await downloaded(page.getByRole("link", { name }).first()), contents);
  }

  await page.getByRole("link", { name: "Show its fields" }).first().click();
  const sheet = page.getByRole("article", { name: "Form" });
  assert.match(await sheet.textContent(), /ICS-213.*Checksum right.*ToShelter.*Message.*Köln/s);
  assert.match(await downloaded(sheet.getByText("Download")), /^\[WRAP:beg\]/);
  await page.emulateMedia({ media: "print" });
  assert.deepEqual(
    await Promise.all(
      [sheet, button(page, "Print"), page.locator(".top")].map((it) => it.isVisible()),
    ),
    [true, false, false],
  );
});

test("the panel shares the transmitter's mode, sends through it and stops it", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "toneflow-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const sent = join(folder, "sent.wav");
  const bench = await serve(t, undefined, { flags: ["--output", sent, "--speed", "4"] });
  const page = await bench.open();
  const card = page.getByRole("region", { name: "Transmitter" });
  await card.getByLabel("Mode", { exact: true }).selectOption("thor-56");
  await bench.api("PATCH", "transmitter", { carrier_hz: 1200 });
  await page.waitForFunction(
    () => globalThis.document.querySelector("[aria-label=Frequency]").value === "1200 Hz",
  );
  await visit(page, "Send");
  await page.getByLabel("Message").fill("CQ de N0CALL");
  await page.getByRole("button", { name: "Send", exact: true }).click();
  await page.getByRole("status").getByText("Sent 12 characters. No radio was keyed").waitFor();
  assert.equal(bench.run("decode", sent, "--mode", "thor-56", "--freq", "1200"), "CQ de N0CALL\n");

  await bench.api("POST", "transmitter/tune");
  await page.getByRole("button", { name: "Stop" }).click();
  await page.getByRole("status").getByText("Cut short: it was aborted").waitFor();
});
