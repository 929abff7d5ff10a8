// What must hold on every page.

import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import axe from "axe-core";

const DESKTOP = { width: 1280, height: 800 };
const PHONE = { width: 375, height: 740 };

const LOOKS = [
  { name: "desktop-light", size: DESKTOP, colorScheme: "light" },
  { name: "phone-dark", size: PHONE, colorScheme: "dark" },
];
const FURTHER_LOOKS = [
  { name: "desktop-dark", size: DESKTOP, colorScheme: "dark" },
  { name: "phone-light", size: PHONE, colorScheme: "light" },
];

export class Inspector {
  pages = 0;
  /** @type {string[]} */
  #complaints = [];

  /**
   * @param {import("playwright-core").Browser} browser
   * @param {string} [screenshots] A folder for a picture of each page in each look.
   */
  static async open(browser, screenshots) {
    return new Inspector(await browser.newPage({ viewport: DESKTOP }), screenshots);
  }

  /**
   * @param {import("playwright-core").Page} page
   * @param {string} [screenshots]
   */
  constructor(page, screenshots) {
    this.page = page;
    this.screenshots = screenshots;
    page.setDefaultTimeout(60_000);
    page.on("dialog", (dialog) => this.#complaints.push(`a script ran: ${dialog.message()}`));
    page.on("console", (message) => {
      if (message.text().includes("Content Security Policy")) this.#complaints.push(message.text());
    });
    page.on("response", (response) => {
      if (response.status() >= 500) this.#complaints.push(`${response.url()} answered ${response.status()}`);
    });
    page.on("request", (request) => {
      if (new URL(request.url()).hostname !== "127.0.0.1") this.#complaints.push(`it asked for ${request.url()}`);
    });
  }

  /**
   * Follows the first link in the page's main part that has this name.
   * @param {string | RegExp} name
   */
  async follow(name) {
    await this.page.getByRole("main").getByRole("link", { name }).first().click();
    await this.page.waitForLoadState();
  }

  /** @param {RegExp[]} patterns */
  async sees(...patterns) {
    const text = await this.#text();
    for (const pattern of patterns) assert.match(text, pattern);
  }

  /**
   * Loads the page again until it has the text.
   * @param {RegExp} pattern
   */
  async waitsFor(pattern) {
    const deadline = Date.now() + 60_000;
    while (!pattern.test(await this.#text()) && Date.now() < deadline) {
      await sleep(200);
      await this.page.reload();
    }
    await this.sees(pattern);
  }

  async #text() {
    return (await this.page.getByRole("main").innerText()).replace(/\s+/g, " ");
  }

  /**
   * Runs axe-core on the page in each look, and checks that nothing sticks out at the side.
   * @param {string} name
   */
  async inspect(name) {
    const { page, screenshots } = this;
    assert.deepEqual(this.#complaints, [], name);
    await page.evaluate(axe.source);
    for (const look of screenshots ? [...LOOKS, ...FURTHER_LOOKS] : LOOKS) {
      await page.setViewportSize(look.size);
      await page.emulateMedia({ colorScheme: look.colorScheme });
      if (screenshots) {
        await page.screenshot({ path: join(screenshots, `${name}-${look.name}.png`), fullPage: true, caret: "initial" });
      }
      // Its preloading would fetch the style sheet, which the page's policy does not let a script do.
      const { violations } = await page.evaluate(() => window.axe.run({ preload: false, resultTypes: ["violations"] }));
      const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
      assert.deepEqual(found, [], `${name}, ${look.name}`);
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      assert.ok(width <= look.size.width, `${name}, ${look.name}, is ${width} pixels wide`);
    }
    await page.setViewportSize(DESKTOP);
    this.pages += 1;
  }
}
