// The programs under test, and a mail server for them.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";

export class Processes {
  /** @type {import("node:child_process").ChildProcess[]} */
  #children = [];

  /**
   * @param {string} binaries The folder that has them.
   * @param {string} folder Where they work.
   */
  constructor(binaries, folder) {
    this.binaries = binaries;
    this.folder = folder;
  }

  /**
   * @param {string} program
   * @param {string[]} args
   * @param {Record<string, string>} variables
   */
  start(program, args = [], variables = {}) {
    const env = { RUST_LOG: "off", TMPDIR: this.folder, HOSTNAME: "worker-1", ...variables };
    const child = spawn(join(this.binaries, program), args, { cwd: this.folder, env, stdio: ["ignore", "pipe", "inherit"] });
    this.#children.push(child);
    return child;
  }

  /**
   * Starts one that serves, and returns the address in its first line.
   * @param {string} program
   * @param {string[]} args
   * @returns {Promise<string>}
   */
  async serve(program, args = []) {
    for await (const line of createInterface(this.start(program, args).stdout)) {
      return line.slice(line.indexOf("http://"));
    }
    throw new Error(`${program} ended before it listened`);
  }

  async stop() {
    const running = this.#children.filter((child) => child.exitCode === null && child.kill("SIGKILL"));
    await Promise.all(running.map((child) => once(child, "exit")));
  }
}

/**
 * A mail server that refuses every recipient until `accepts` is set.
 * @returns {Promise<{url: string, accepts: boolean, delivered: number}>}
 */
export async function mailServer() {
  const state = { url: "", accepts: false, delivered: 0 };
  const server = createServer(async (socket) => {
    /** @param {string} text */
    const say = (text) => socket.write(`${text}\r\n`);
    let isInTheBody = false;
    socket.on("error", () => socket.destroy()).unref();
    say("220 ready");
    createInterface(socket).on("error", () => socket.destroy()).on("line", (line) => {
      if (isInTheBody && line === ".") {
        isInTheBody = false;
        state.delivered += 1;
        say("250 taken");
      } else if (!isInTheBody) {
        isInTheBody = line === "DATA";
        const refuses = line.startsWith("RCPT") && !state.accepts;
        say(isInTheBody ? "354 go on" : refuses ? "550 no such mailbox" : "250 fine");
      }
    });
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  state.url = `smtp://127.0.0.1:${server.address().port}`;
  return state;
}
