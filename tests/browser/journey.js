// From a sign-up in the reference app to its jobs and its history, as an operator would go.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { mailServer } from "./processes.js";

const NAME = `<img src=x onerror="alert(1)">Ana`;
const PASSWORD = "correct horse battery";

/**
 * @param {import("./inspector.js").Inspector} inspector
 * @param {import("./processes.js").Processes} processes
 */
export async function journey(inspector, processes) {
  const { page } = inspector;
  const site = await processes.serve("server", ["--listen", "127.0.0.1:0"]);
  const root = await processes.serve("worker", ["console", "--listen", "127.0.0.1:0", "--actor", "admin:1"]);
  for (const empty of ["overview", "trail", "jobs", "batches", "schedules", "workers"]) {
    await page.goto(`${root}/${empty}`);
    await inspector.inspect(`empty-${empty}`);
  }

  await page.goto(`${root}/trail`);
  await inspector.sees(/No worker is running/);

  const mail = await mailServer();
  processes.start("worker", [], { SMTP_URL: mail.url });
  const account = { email: "ana@example.com", name: NAME, password: PASSWORD };
  const { id } = await call("POST", `${site}/users`, account, { "x-request-id": "sign-up-1" });

  await page.goto(root);
  await page.keyboard.press("Tab");
  assert.equal(await page.locator(":focus").innerText(), "Skip to the content");
  await tabTo(page, "[name=q]");
  await page.keyboard.type("sign-up-1");
  await page.keyboard.press("Enter");
  await page.waitForURL(/\/run\?/);
  await inspector.waitsFor(/done welcome/);
  await inspector.waitsFor(/parked mail_access_link.*refused with 550/);
  await inspector.sees(/SignUp/, /create users 1/, /<img src=x onerror="alert\(1\)">Ana/, /password_hash changed/);
  assert.doesNotMatch(await page.content(), /argon2/);
  await inspector.inspect("sign-up");

  await inspector.follow(/mail_access_link/);
  await refusesAnotherSite(inspector, new URL(await page.locator("form[action^=retry]").getAttribute("action"), page.url()));
  mail.accepts = true;
  await tabTo(page, "form[action^=retry] button");
  await page.keyboard.press("Enter");
  await page.waitForURL(/did=retry/);
  await inspector.waitsFor(/Attempt 1 succeeded/);
  await inspector.sees(/1 job was retried/, /Who steered it retry job #\d+ by admin 1/);
  assert.equal(mail.delivered, 1);
  await inspector.inspect("retried-job");

  const { token } = await call("POST", `${site}/sessions`, account);
  await call("PATCH", `${site}/users/${id}`, { name: "Ana Sousa" }, { authorization: `Bearer ${token}` });
  await inspector.follow("SignUp");
  await inspector.follow("users 1");
  await inspector.sees(/update Version 2 by user 1.*name was <img.*Ana → became Ana Sousa.*create Version 1/);
  await inspector.inspect("user-history");
  await inspector.follow("Version 1");
  await inspector.sees(/name <img src=x/, /password_hash secret/);
}

/**
 * A page from another port sends the console's own form.
 * @param {import("./inspector.js").Inspector} inspector
 * @param {URL} action
 */
async function refusesAnotherSite(inspector, action) {
  const { page } = inspector;
  const [from, form] = [page.url(), `<form method="post" action="${action}"><button>Win</button></form>`];
  const other = createServer((_, response) => response.setHeader("content-type", "text/html").end(form));
  await once(other.listen(0, "127.0.0.1").unref(), "listening");
  await page.goto(`http://127.0.0.1:${other.address().port}`);
  await page.getByRole("button").click();
  await page.waitForURL(action.href);
  await inspector.sees(/Not allowed/);
  await page.goto(from);
  await inspector.sees(/parked/);
}

/**
 * @param {import("playwright-core").Page} page
 * @param {string} selector
 */
async function tabTo(page, selector) {
  for (let presses = 0; (await page.locator(`${selector}:focus`).count()) === 0; presses += 1) {
    assert.ok(presses < 30, `the keyboard does not reach ${selector}`);
    await page.keyboard.press("Tab");
  }
}

/**
 * @param {string} method
 * @param {string} url
 * @param {object} body
 * @param {Record<string, string>} headers
 * @returns {Promise<Record<string, unknown>>}
 */
async function call(method, url, body, headers = {}) {
  const response = await fetch(url, { method, headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(body) });
  assert.ok(response.ok, `${method} ${url} answered ${response.status}`);
  return response.json();
}
