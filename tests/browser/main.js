// Drives the console in Chromium. `scripts/check-console` says how to start it.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { demo } from "./demo.js";
import { Inspector } from "./inspector.js";
import { journey } from "./journey.js";
import { Processes } from "./processes.js";

const [browserPath, binaries, screenshots] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), "enact-console-"));
const processes = new Processes(binaries, folder);
const browser = await chromium.launch({
  executablePath: browserPath,
  args: ["--disable-gpu", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
});
try {
  const inspector = await Inspector.open(browser, screenshots);
  await journey(inspector, processes);
  await demo(inspector, processes);
  console.log(`${inspector.pages} pages passed`);
} finally {
  await browser.close();
  await processes.stop();
  rmSync(folder, { recursive: true });
}
