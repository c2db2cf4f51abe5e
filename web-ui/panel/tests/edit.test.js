import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { button, eventually, project, serve, visit } from "./bench.js";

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

const frequency = async (bench) => (await bench.api("GET", "graphs/rx1")).parameters.freq_hz;
const names = async (bench) => (await bench.api("GET", "graphs")).map(({ name }) => name);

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

test("an edit of a graph that another browser has changed is held, and not lost", async (t) => {
  const { bench, page } = await editing(t);
  const other = await bench.open("edit/rx1");
  await set(page, "freq_hz", "99k");
  await page.getByText("Edit refused").waitFor();
  await set(other, "freq_hz", "1510");
  await other.getByText("Changed in place").waitFor();
  await page.getByText("has been changed elsewhere").waitFor();
  await set(page, "freq_hz", "1490");
  await button(page, "Take theirs").click();
  await page.waitForFunction(
    (field) => field.value === "1510",
    await page.getByRole("textbox", { name: "freq_hz" }).elementHandle(),
  );
  assert.equal((await bench.api("GET", "graphs/rx1")).parameters.freq_hz, 1510);
  await button(page, "Undo").click();
  await eventually(async () => (await frequency(bench)) === 1490);
});

test("an unfinished edit and its history outlast a reload, and a server that is away", async (t) => {
  const { bench, page } = await editing(t);
  await set(page, "freq_hz", "1505");
  await page.getByText("Changed in place").waitFor();
  await page.keyboard.press("Control+z");
  await eventually(async () => (await frequency(bench)) === 1500);
  assert.equal(await page.getByRole("textbox", { name: "freq_hz" }).inputValue(), "1500");
  await set(page, "freq_hz", "1510");
  await set(page, "freq_hz", "99k");
  await page.getByText("Edit refused").waitFor();
  await visit(page, "Log");
  await visit(page, "Edit");
  await page.reload();
  assert.equal(await page.getByRole("textbox", { name: "freq_hz" }).inputValue(), "99000");
  await button(page, "Undo").click();
  await eventually(async () => (await frequency(bench)) === 1510);
  await page
    .getByRole("status")
    .getByText(/running/i)
    .waitFor();

  await bench.kill();
  await set(page, "freq_hz", "1495");
  assert.match(
    await page.locator(".verdict").textContent(),
    /^The server cannot be reached.*Try again$/,
  );
  await bench.restart();
  await eventually(async () => (await frequency(bench)) === 1495);
});

test("a receiver is built from nothing, renamed, and given to the skimmer", async (t) => {
  const bench = await serve(t);
  bench.run("encode", "--mode", "thor-22", "--text", `CQ CQ ${MESSAGE}`, "-o", "clean.wav");
  bench.run("simulate", "clean.wav", "--snr", "10", "--pad", "2", "-o", "net.wav");
  await bench.play("net.wav", 6);
  const page = await bench.open("edit");
  await page.getByText("New", { exact: true }).click();
  await button(page, "Empty graph").click();
  await set(page, "mode", "thor-22");
  const chain =
    "input resampler afc ifk-detector ifk-demapper deinterleaver viterbi gate varicode events";
  for (const name of chain.split(" ")) {
    await page.getByLabel("Search blocks").fill(name);
    await page.keyboard.press("Enter");
  }
  await page.getByRole("log").getByText(MESSAGE).waitFor();
  await block(page, "viterbi").click();
  await page.getByText("That is [109,79]").waitFor();
  await block(page, "events").click();
  await set(page, "mode", "my-thor");
  await eventually(
    async () => (await bench.api("GET", "graphs/graph")).blocks.events.mode === "my-thor",
  );
  await page.locator(".react-flow__pane").click({ position: { x: 5, y: 5 } });
  await set(page, "Name", "mine");
  await eventually(async () => (await names(bench)).join() === "mine,source");

  await button(page, "Use for this family").click();
  await button(page, "Back to the shipped THOR").waitFor();
  await bench.kill();
  await bench.restart();
  await bench.api("PUT", "skimmer", { on: true });
  await visit(page, "Operate");
  await page.locator(".station").getByText("my-thor").first().waitFor();
});

test("a double click closes one graph or adds one block, and closing can be undone", async (t) => {
  const { bench, page } = await editing(t);
  await button(page, "Duplicate").click();
  await eventually(async () => (await names(bench)).join() === "rx1,rx1-copy,source");
  await button(page, "Close graph").dblclick({ delay: 150 });
  await page.getByText("rx1-copy is closed").waitFor();
  assert.deepEqual(await names(bench), ["rx1", "source"]);
  await button(page, "Reopen").click();
  await page.getByText("Started; running").waitFor();
  const count = await page.locator(".block").count();
  await page.getByLabel("Search blocks").fill("notch");
  await button(page, "Add notch").dblclick();
  await page.getByText("Edit refused").waitFor();
  assert.equal(await page.locator(".block").count(), count + 1);
});

test("wires lie apart, a moved block stays put, and faults cover nothing", async (t) => {
  const { page } = await editing(t);
  const box = (name) => block(page, name).boundingBox();
  await block(page, "gate").hover();
  await page.mouse.down();
  await page.mouse.move((await box("gate")).x + 170, (await box("gate")).y + 20, { steps: 5 });
  await page.mouse.up();
  const [moved, from, to] = [await box("gate"), await box("input"), await box("resampler")];
  await page.mouse.click(from.x + from.width / 2, (from.y + from.height + to.y) / 2);
  await page.getByText("input.out → resampler.in").waitFor();
  await button(page, "Add notch").click();
  await block(page, "notch").waitFor();
  await set(page, "width_hz", "wide");
  const fault = await page.locator(".block.faulty small").boundingBox();
  const own = await box("notch");
  assert.ok(fault.x >= own.x && fault.x + fault.width <= own.x + own.width);
  assert.deepEqual(await box("gate"), moved);
  await page.getByLabel("Wire from notch.out to resampler.in").waitFor({ state: "attached" });
});

test("every example opens on the demo band, with any faults marked", async (t) => {
  const page = await (await serve(t, undefined, { flags: ["--demo"] })).open("edit");
  const files = readdirSync(project("examples")).filter((it) => /(?<!^toneflow)\.toml$/.test(it));
  assert.ok(files.length > 5);
  for (const file of files) {
    await page.getByLabel("Import").setInputFiles(project(`examples/${file}`));
    await page.waitForURL(`**#edit/${file.replace(".toml", "")}`);
    await block(page, "input").waitFor();
    await page.locator(".block.faulty, [role=status].good").first().waitFor();
  }
});

test("a swap in mid-over loses and doubles nothing, and the log has one entry", async (t) => {
  const bench = await serve(t);
  const text = `K1ABC de DL1XYZ: ${MESSAGE}, and the shelter at the school is open. ${MESSAGE}. k`;
  bench.run("encode", "--mode", "thor-22", "--text", text, "-o", "clean.wav");
  bench.run("simulate", "clean.wav", "--snr", "0", "--pad", "2", "-o", "net.wav");
  const page = await bench.open();
  await bench.play("net.wav", 2, false);
  await eventually(async () => (await bench.api("GET", "state")).time_s > 6);
  await bench.api("POST", "receivers", { mode: "thor-22", freq_hz: 1500 });
  const [log, graph] = [page.getByRole("log"), await bench.api("GET", "graphs/rx1")];
  for (const [passes, word] of ["DL1", "closed", "school"].entries()) {
    await log.getByText(word).waitFor();
    graph.blocks["ifk-decoder"].passes = passes + 1;
    await bench.api("PUT", "graphs/rx1", graph);
  }
  const entries = await eventually(() =>
    bench.api("GET", "log").then(({ entries }) => entries[0]?.complete && entries),
  );
  assert.deepEqual(
    entries.map((it) => [it.text, it.calls]),
    [[text, ["K1ABC", "DL1XYZ"]]],
  );
  assert.equal(await log.textContent(), text);
});
