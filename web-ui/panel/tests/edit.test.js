import assert from "node:assert/strict";
import { test } from "node:test";
import { serve } from "./bench.js";

const MESSAGE = "the river bridge is closed, please confirm";

/** A receiver that copies a repeating message, open in the editor. */
async function editing(t) {
  const bench = await serve(t);
  bench.run("encode", "--mode", "thor-22", "--text", `CQ CQ ${MESSAGE}`, "-o", "net.wav");
  await bench.play("net.wav", 8);
  await bench.api("POST", "receivers", { mode: "thor-22", freq_hz: 1500 });
  return { bench, page: await bench.open("edit/rx1") };
}

/** Waits for a whole copy of the message that begins after now. */
async function textContinues(page) {
  const log = page.getByRole("log", { name: "Text of rx1" });
  const known = (await log.textContent()).length;
  await page.waitForFunction(
    ([log, known, message]) => log.textContent.slice(known).includes(message),
    [await log.elementHandle(), known, MESSAGE],
  );
}

const block = (page, name) => page.getByLabel(`Block ${name}`, { exact: true });

async function set(page, parameter, text) {
  const field = page.getByRole("textbox", { name: parameter });
  await field.fill(text);
  await field.press("Enter");
}

test("a block is inserted, changed in place, exported and undone while text continues", async (t) => {
  const { bench, page } = await editing(t);
  const other = await bench.open("edit/rx1");
  await textContinues(page);
  await block(page, "resampler")
    .getByText(/[1-9][\d.]*k? items\/s/)
    .waitFor();
  await page
    .getByLabel(/^Wire from resampler.out/)
    .first()
    .press("Enter");
  await page.getByRole("img", { name: "Constellation and spectrum" }).waitFor();
  await page.keyboard.press("/");
  await page.keyboard.type("blanker\n");
  await page.getByText("Swapped in; running").waitFor();
  const added = await page.locator(".inspector h2").textContent();
  assert.match(
    (await bench.api("GET", "graphs/rx1")).connections.join(),
    new RegExp(`resampler > ${added} >`),
  );
  await block(other, added).waitFor();
  await textContinues(page);

  await set(page, "threshold_db", "20");
  await page.getByText("Changed in place; running").waitFor();
  await textContinues(page);
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByText("Export").click(),
  ]);
  await download.saveAs(bench.path("rx1.toml"));
  assert.match(bench.run("run", "rx1.toml", "net.wav"), new RegExp(MESSAGE));

  await page.getByRole("button", { name: "Undo" }).click();
  await page.keyboard.press("Control+z");
  await block(other, added).waitFor({ state: "detached" });
});

test("a bad edit is shown where it is, and the old graph goes on", async (t) => {
  const { bench, page } = await editing(t);
  const before = await bench.api("GET", "graphs/rx1");
  await block(page, "afc").click();
  await set(page, "search_hz", "wide");
  await block(page, "afc").getByText('search_hz: "wide" is not a number').waitFor();
  await page.getByRole("button", { name: "Discard the edit" }).click();

  const port = (name, side) => block(page, name).locator(`.port.${side}`);
  await port("resampler", "source").dragTo(port("events", "target"));
  await block(page, "events").getByText("it takes text, but resampler.out gives complex").waitFor();
  assert.equal(await block(page, "events").locator(".port.faulty").count(), 1);
  await textContinues(page);
  assert.deepEqual(await bench.api("GET", "graphs/rx1"), before);
});

test("an edit of a graph that another browser has changed is refused", async (t) => {
  const { bench, page } = await editing(t);
  const other = await bench.open("edit/rx1");
  await set(page, "freq_hz", "99k");
  await page.getByText("Edit refused").waitFor();
  await set(other, "freq_hz", "1510");
  await other.getByText("Changed in place").waitFor();
  await set(page, "freq_hz", "1490");
  await page.getByText("has been changed elsewhere").waitFor();
  await page.waitForFunction(
    (field) => field.value === "1510",
    await page.getByRole("textbox", { name: "freq_hz" }).elementHandle(),
  );
  assert.equal((await bench.api("GET", "graphs/rx1")).parameters.freq_hz, 1510);
});
