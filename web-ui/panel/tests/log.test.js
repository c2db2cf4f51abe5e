import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { env } from "node:process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { button, downloaded, eventually, freePort, said, serve, visit } from "./bench.js";

const CARD = fileURLToPath(new URL("../../../flowgraphs/demo-card.png", import.meta.url));
const TUNED = ["--mode", "thor-22", "--freq", "1500"];

const over = (run, text, ...flags) =>
  run("encode", ...TUNED, "--text", text, ...flags, "-o", "over.wav");
const withCard = ["--picture", CARD, "--picture-format", "59x74", "--grey", "--text-after", " 73"];

/** Waits until the entries shown are those of the last request. */
async function entries(page, count) {
  const settled = page.locator('[aria-label="Entries"][aria-busy="false"]');
  await settled.locator("article, .empty").first().waitFor();
  assert.equal(await settled.getByRole("article").count(), count);
  return settled.getByRole("article");
}

test("the log is searched and paged, shows pictures, and follows what is received", async (t) => {
  const prepare = (run) => {
    const decode = (...flags) =>
      run("decode", "over.wav", ...TUNED, "--log", "log.sqlite", "--dial", "7.07M", ...flags);
    over(run, "K1ABC de EA8/DL1XY/P: the <b>river</b> bridge is 100% closed", ...withCard);
    decode("--pictures", "pictures", "--site", "north");
    over(run, "de W2XYZ, the river is calm");
    for (let count = 0; count < 26; count++) decode("--site", "south");
  };
  const bench = await serve(t, undefined, { prepare });
  const page = await bench.open("log");
  const press = (name) => page.getByRole("button", { name, exact: true }).first().click();
  assert.match(await (await entries(page, 25)).first().textContent(), /UTC7071\.500 kHzthor-22/);
  await press("Older");
  const oldest = await entries(page, 4);
  await page.waitForFunction(
    (it) => it.naturalWidth === 59,
    await oldest.getByRole("img").elementHandle(),
  );
  assert.ok(await page.getByRole("button", { name: "Older" }).isDisabled());
  await press("Newer");
  await entries(page, 25);

  await page.getByLabel("Words").fill('RIVER "100% closed"');
  await press("Search");
  const found = await entries(page, 1);
  assert.match(await found.textContent(), /the <b>river<\/b> bridge/);
  assert.deepEqual(await found.locator("mark").allTextContents(), ["river", "100% closed"]);
  await press("EA8/DL1XY/P");
  await page.getByLabel("Kind").selectOption("transmission");
  await entries(page, 1);
  await page.getByLabel("To", { exact: true }).fill("2001-01-01");
  await entries(page, 0);

  await press("Show all");
  over(bench.run, "something new");
  await bench.play("over.wav", 8);
  await bench.api("POST", "receivers", { mode: "thor-22", freq_hz: 1500 });
  await page.getByRole("article").getByText("something new").first().waitFor();
});

test("a long entry can be read, found, copied and saved, and a search is kept", async (t) => {
  const lines = Array.from({ length: 20 }, (_, n) => `line ${n} of the net’s bulletin`).join("\n");
  const decode = (run) =>
    run("decode", "over.wav", "--mode", "thor-56", "--freq", "1500", "--log", "log.sqlite");
  const prepare = (run) => {
    run("encode", "--mode", "thor-56", "--text", lines, "-o", "over.wav");
    decode(run);
  };
  const bench = await serve(t, undefined, { prepare });
  const page = await bench.open("log");
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  const entry = (await entries(page, 1)).first();
  await button(entry, "Read all").click();
  assert.ok(await entry.locator("pre").evaluate((it) => it.scrollHeight === it.clientHeight));
  await button(entry, "Copy").click();
  await page.getByText("Copied.").waitFor();
  assert.equal(await page.evaluate(() => globalThis.navigator.clipboard.readText()), lines);
  assert.equal(await downloaded(button(entry, "Download")), `${lines}\n`);

  over(bench.run, "something new");
  await bench.play("over.wav", 8, false);
  await bench.api("POST", "receivers", { mode: "thor-22", freq_hz: 1500 });
  await eventually(async () => (await bench.api("GET", "log")).entries.length === 2);
  for (let count = 0; count < 2; count++) await page.waitForResponse(/api\/log\?/);
  await entries(page, 1);
  await button(entry, "Fold").click();
  await page.getByRole("article").getByText("something new").waitFor();

  await page.getByLabel("Words").fill("“net's bulletin line 7”");
  await button(page, "Search").click();
  assert.deepEqual(await (await entries(page, 1)).locator("mark").allTextContents(), [
    "net’s bulletin\nline 7",
  ]);
  await page.getByLabel("Call sign").fill("K1");
  await visit(page, "Operate");
  await visit(page, "Log");
  await page.reload();
  await entries(page, 1);
  assert.equal(await page.getByLabel("Call sign").inputValue(), "K1");
});

/** A Mosquitto of the test's own. Without a configuration it listens on loopback alone. */
async function broker(t) {
  const port = await freePort();
  const child = spawn("mosquitto", ["-p", port], { env: { PATH: `${env.PATH}:/usr/sbin` } });
  t.after(() => child.kill());
  await said(child, /running/);
  return { child, url: `mqtt://127.0.0.1:${port}` };
}

test("a server without a source shows other sites as one, and a broker that has gone", async (t) => {
  const { child, url } = await broker(t);
  const bench = await serve(t, undefined, { flags: ["--subscribe", url] });
  const page = await bench.open();
  await page.getByText("No other site has published yet").waitFor();
  const publish = (...flags) => bench.run("decode", "over.wav", ...TUNED, "--mqtt", url, ...flags);
  over(bench.run, "CQ de K1ABC K1ABC from the hills", ...withCard);
  publish("--site", "north", "--dial", "7.07M", "--pictures", "pictures");
  over(bench.run, "and from the coast");
  publish("--site", "south", "--dial", "7.07M");
  const stations = page.getByRole("region", { name: "Stations" }).getByRole("button");
  await stations.getByText("from the coast").waitFor();
  await page.getByRole("link", { name: "south: offline" }).waitFor();
  const north = stations.filter({ hasText: "north" });
  assert.match(await north.textContent(), /^7071\.\d+ kHz thor-22K1ABCnorth.*from the hills/);
  assert.equal(await stations.count(), 2);

  await north.click();
  await page.getByText(/Picture, 59x74-grey: kept at north as pictures\//).waitFor();
  assert.equal(await (await entries(page, 3)).getByRole("img").count(), 0);
  child.kill();
  await page.getByRole("alert").getByText("Cannot subscribe").waitFor();
});
