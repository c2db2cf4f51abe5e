import assert from "node:assert/strict";
import { copyFileSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { fixture, serve } from "./bench.js";

/** Waits until the waterfall has painted this many rows. */
const painted = (page, rows) =>
  page.waitForFunction(
    (rows) => document.querySelector(".fall")?.getContext("2d").getImageData(0, rows, 1, 1).data[3],
    rows,
  );

test("a click beside a signal's centre opens a receiver, whose text stays text", async (t) => {
  const bench = await serve(t);
  const message = "<img src=x onerror=alert(1)> <b>de</b> N0CALL";
  bench.run(
    "encode",
    "--mode",
    "thor-16",
    "--freq",
    "1100",
    "--text",
    `CQ CQ ${message}`,
    "-o",
    "cq.wav",
  );
  await bench.play("cq.wav", 5);
  const page = await bench.open();
  await painted(page, 40);
  const waterfall = page.getByRole("slider", { name: "Waterfall" });
  const topHz = Number(await waterfall.getAttribute("aria-valuemax"));
  await waterfall.click({ position: { x: (1280 * 1200) / topHz, y: 150 } });
  const receiver = page.getByRole("region", { name: "Receiver rx1" });
  await receiver.getByRole("log").getByText(message).waitFor();
  assert.equal(await receiver.getByRole("log").locator("*").count(), 0);
  await receiver.getByRole("img", { name: "Tone trace" }).waitFor();
  await receiver.getByText(/SNR [-+]?\d+ dB/).waitFor();
  await page.reload();
  await receiver.getByRole("log").getByText(message).waitFor();
});

test("the keyboard alone zooms, opens a receiver and tunes it", async (t) => {
  const bench = await serve(t);
  bench.run(
    "encode",
    "--mode",
    "thor-16",
    "--freq",
    "900",
    "--text",
    "CQ CQ no mouse",
    "-o",
    "cq.wav",
  );
  await bench.play("cq.wav", 5);
  const page = await bench.open();
  await painted(page, 1);
  const tabTo = async (selector) => {
    for (let presses = 0; (await page.locator(`${selector}:focus`).count()) === 0; presses++) {
      assert.ok(presses < 20, `Tab does not reach ${selector}`);
      await page.keyboard.press("Tab");
    }
  };
  await tabTo(".surface");
  const scale = await page.locator(".scale").textContent();
  for (const key of ["+", "+", "ArrowRight", "Enter"]) await page.keyboard.press(key);
  await page.getByRole("region", { name: "Receiver rx1" }).waitFor();
  assert.notEqual(await page.locator(".scale").textContent(), scale);
  await tabTo("[aria-label=Frequency]");
  await page.keyboard.type("0.9k\n");
  await page.getByRole("log").getByText("no mouse").waitFor();
});

test("a picture paints as it arrives, and is straightened in the gallery", async (t) => {
  const bench = await serve(t);
  copyFileSync(fixture("pictures/4.2.13-thor22-grey.wav"), bench.path("picture.wav"));
  const page = await bench.open();
  await bench.play("picture.wav", 4);
  await bench.api("POST", "receivers", { mode: "thor-22", freq_hz: 1500 });
  await page.getByRole("img", { name: /Picture arriving: row/ }).waitFor();
  await page.getByRole("link", { name: "The last picture" }).click();
  await page.waitForFunction(() => document.querySelector(".darkroom img")?.naturalWidth > 50);
  const file = bench.path(`pictures/${page.url().split("/").at(-1)}`);
  const received = readFileSync(file);
  await page.getByRole("slider", { name: "Slant" }).fill("900");
  await page.getByRole("button", { name: "Save" }).click();
  await page.getByRole("button", { name: "Save", disabled: true }).waitFor();
  assert.notDeepEqual(readFileSync(file), received);
  await page.reload();
  await page.getByText("900 ppm").waitFor();
});

/** The gallery with one picture, after `prepare` has had its way with the page's requests. */
async function saveSlant(t, prepare) {
  const bench = await serve(t);
  const recording = fixture("pictures/4.2.06-thor100-grey.wav");
  bench.run("decode", recording, "--mode", "thor-100", "--freq", "1500", "--pictures", "pictures");
  const page = await bench.open();
  await prepare(page, bench);
  await page.getByRole("link", { name: "Pictures", exact: true }).click();
  await page.getByRole("slider", { name: "Slant" }).fill("900");
  await page.getByRole("button", { name: "Save" }).click();
  await page.getByRole("button", { name: "Save", disabled: true }).waitFor();
  const [{ name }] = await bench.api("GET", "pictures");
  return (await bench.api("GET", `pictures/${name}/alignment`)).current;
}

test("a picture counts as saved when its phase comes back with another last digit", async (t) => {
  const estimated = { slant_ppm: 0, phase_pixels: 0.21008351841332046 };
  const saved = await saveSlant(t, (page) =>
    page.route("**/alignment", (it) => it.fulfill({ json: { current: estimated, estimated } }), {
      times: 1,
    }),
  );
  assert.ok(Math.abs(saved.phase_pixels - estimated.phase_pixels) < 1e-9);
});

test("a picture counts as saved when the listing shows no change", async (t) => {
  const saved = await saveSlant(t, async (page, bench) => {
    const json = await bench.api("GET", "pictures");
    await page.route("**/api/pictures", (it) => it.fulfill({ json }));
  });
  assert.equal(saved.slant_ppm, 900);
});

test("on a phone, a message is sent to a file, and a dropped recording plays", async (t) => {
  const bench = await serve(t);
  const page = await bench.open("send", { width: 390, height: 780 });
  await page.getByLabel("Message").fill("CQ CQ from the panel");
  await page.getByRole("button", { name: "Send" }).click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Download message.wav" }).click(),
  ]);
  await download.saveAs(bench.path("sent.wav"));
  assert.match(
    bench.run("decode", "sent.wav", "--mode", "thor-16", "--freq", "1500"),
    /from the panel/,
  );

  const dataTransfer = await page.evaluateHandle(async () => {
    const transfer = new globalThis.DataTransfer();
    transfer.items.add(
      new globalThis.File([await (await fetch("/api/files/message.wav")).blob()], "dropped.wav"),
    );
    return transfer;
  });
  await page.dispatchEvent("main", "drop", { dataTransfer });
  await painted(page, 1);
  assert.equal(
    (await bench.api("GET", "graphs/source")).blocks["file-source"].path,
    "files/dropped.wav",
  );
  await bench.api("POST", "receivers", { mode: "thor-16" });
  for (const view of ["Edit", "Pictures", "Source", "Send", "Operate"]) {
    await page.getByRole("link", { name: view, exact: true }).click();
    await page.locator("nav [aria-current]").getByText(view).waitFor();
    assert.equal(await page.locator("main").evaluate((main) => main.scrollWidth), 390, view);
  }
});

test("the printed token lets the page in, also after it has left the address bar", async (t) => {
  const page = await (await serve(t, "0.0.0.0:0")).open();
  await page.getByText("Nothing to listen to yet").waitFor();
  assert.doesNotMatch(page.url(), /token/);
  await page.reload();
  await page.getByText("Nothing to listen to yet").waitFor();
  await page.context().clearCookies();
  assert.equal((await page.reload()).status(), 401);
});

test("an avatar that is sent from the panel shows beside its station's text", async (t) => {
  const bench = await serve(t);
  const page = await bench.open("send");
  await page.getByLabel("Mode").last().selectOption("thor-22");
  await page.getByLabel("Message").fill("CQ CQ de N0CALL/P\n");
  await page.locator("[name=picture]").setInputFiles(fixture("pictures/card-59x74.png"));
  await page.getByLabel("Size").selectOption("avatar");
  await page.getByRole("button", { name: "Send" }).click();
  await page.getByText(/^Sent /).waitFor();
  await bench.play("files/message.wav", 8);
  await bench.api("POST", "receivers", { mode: "thor-22" });
  await page.getByRole("link", { name: "Operate" }).click();
  await page.getByRole("img", { name: /Avatar of n0call.p/i }).waitFor();
});

test("secondary text is shown apart from the message", async (t) => {
  const bench = await serve(t);
  bench.run(
    "encode",
    "--mode",
    "thor-22",
    "--text",
    "CQ CQ k",
    "--secondary",
    "grid AA00",
    "-o",
    "cq.wav",
  );
  await bench.play("cq.wav", 8);
  await bench.api("POST", "receivers", { mode: "thor-22" });
  const page = await bench.open();
  await page.locator(".secondary").getByText("grid AA00").waitFor();
  assert.doesNotMatch(await page.getByRole("log").textContent(), /grid/);
});
