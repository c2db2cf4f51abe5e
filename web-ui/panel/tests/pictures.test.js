import assert from "node:assert/strict";
import { copyFileSync, readFileSync, utimesSync } from "node:fs";
import { test } from "node:test";
import { button, fixture, serve } from "./bench.js";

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
  assert.equal(await page.getByRole("textbox", { name: "Slant" }).inputValue(), "900");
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

test("a slant is typed and saved, with the picture's time kept and its thumbnail renewed", async (t) => {
  const bench = await serve(t);
  const recording = fixture("pictures/4.2.06-thor100-grey.wav");
  bench.run("decode", recording, "--mode", "thor-100", "--freq", "1500", "--pictures", "pictures");
  const [{ name }] = await bench.api("GET", "pictures");
  utimesSync(bench.path(`pictures/${name}`), 1e9, 1e9);
  const page = await bench.open("pictures");
  const thumbnail = page.locator(".thumbnails img");
  await thumbnail.waitFor();
  await page.getByRole("textbox", { name: "Slant" }).fill("-7500");
  await page.keyboard.press("Enter");
  assert.equal(await page.getByRole("slider", { name: "Slant" }).inputValue(), "-7500");
  const before = await thumbnail.screenshot();
  const renewed = page.waitForResponse((it) => it.url().endsWith(`${name}?1`));
  await button(page, "Save").click();
  await renewed;
  await thumbnail.evaluate((it) => it.decode());
  assert.notDeepEqual(await thumbnail.screenshot(), before);
  assert.equal((await bench.api("GET", "pictures"))[0].modified_ms, 1e12);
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
