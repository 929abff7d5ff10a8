// Every kind of page, on the demo's data.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";

/**
 * @param {import("./inspector.js").Inspector} inspector
 * @param {import("./processes.js").Processes} processes
 */
export async function demo(inspector, processes) {
  const root = await processes.serve("examples/console");
  /** @type {(path: string) => Promise<unknown>} */
  const open = (path) => inspector.page.goto(`${root}/${path}`);
  await runsAndRecords(inspector, open);
  await jobs(inspector, open);

  await open("overview");
  await inspector.waitsFor(/[1-9]\d* failed/);
  await inspector.inspect("overview");
  for (const [name, path, text] of [
    ["schedules", "schedules", /nightly export 30 2 \* \* \*/],
    ["workers", "workers", /worker-1.*Running #\d+/],
    ["nothing-found", "find?q=unheard-of", /Nothing has this id/],
    ["error", "jobs?state=asleep", /must be one of/],
  ]) {
    await open(path);
    await inspector.sees(text);
    await inspector.inspect(name);
  }
}

/**
 * @param {import("./inspector.js").Inspector} inspector
 * @param {(path: string) => Promise<unknown>} open
 */
async function runsAndRecords(inspector, open) {
  const { page } = inspector;
  await open("history?table=orders&key=3");
  await inspector.waitsFor(/shipped/);
  await inspector.follow("PlaceOrder");
  await inspector.sees(/done charge_card.*Attempt 1 failed.*503.*Attempt 2 succeeded.*became paid.*ship_order.*became shipped/);
  await inspector.inspect("run");
  await inspector.follow(/^req-/);
  await inspector.inspect("request");

  await open("trail");
  await page.getByLabel("Table").fill("products");
  await page.getByLabel("Field", { exact: true }).fill("description");
  await page.getByRole("button", { name: "Search" }).click();
  await page.waitForURL(/field=description/);
  assert.deepEqual(await page.locator("ins mark").allInnerTexts(), ["medium", "orange peel."]);
  await inspector.inspect("trail");
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Export CSV").click()]);
  assert.match(await readFile(await download.path(), "utf8"), /^"id",.*\n.*medium roast/);

  await open("history?table=customers&key=1");
  await inspector.sees(/settings\.mail\.newsletter was true → became false/);
  await inspector.inspect("history");
  await inspector.follow("Version 2");
  await inspector.inspect("revision");
  await open("entry?id=3");
  await inspector.inspect("entry");
}

/**
 * @param {import("./inspector.js").Inspector} inspector
 * @param {(path: string) => Promise<unknown>} open
 */
async function jobs(inspector, open) {
  await open("jobs?state=parked");
  await inspector.waitsFor(/sync_customer/);
  await inspector.inspect("jobs");
  await inspector.follow("Retry all");
  await inspector.inspect("confirm");
  for (const [name, list, link, text] of [
    ["blocked-job", "jobs?state=blocked&name=sync_customer&key=customer+2", /sync_customer #1\d\d/, /waits for its turn behind.*parked/],
    ["running-job", "jobs?state=running&name=export_orders", /export_orders/, /Progress \d+ of 600/],
    ["job-with-steps", "jobs?state=done&name=charge_card", /charge_card/, /Steps.*charge "ch_/],
    ["batch", "batches", /report_newsletter/, /Pending \d+ Done \d+ Parked \d+/],
  ]) {
    await open(list);
    await inspector.waitsFor(link);
    await inspector.follow(link);
    await inspector.waitsFor(text);
    await inspector.inspect(name);
  }
  await open("batches");
  await inspector.inspect("batches");
}
