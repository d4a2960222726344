// The list of alarms, and what an operator can do to them.
import { command, get } from "./api.js";
import { $, Pager, moveWithArrows, setText, stored, syncRows } from "./dom.js";

const MOST_SHELVES = 500;
const NOTHING = {
  "": "No alarm has been raised.",
  standing: "No alarm is active or waits to be acknowledged.",
  withheld: "Nothing is shelved or suppressed.",
  cleared: "No alarm has cleared yet.",
};

function when(time) {
  return format.time(format.seconds(time), typeof time === "string");
}

function fate(alarm) {
  const lasted = alarm.cleared == null ? NaN : format.seconds(alarm.cleared) - format.seconds(alarm.time);
  const state = alarm.state[0].toUpperCase() + alarm.state.slice(1) + (lasted > 0 ? ` after ${format.duration(lasted)}` : "");
  const unanswered = alarm.unacknowledged ? "not acknowledged" : alarm.withheld && alarm.state === "cleared" && `was ${alarm.withheld}`;
  const answer = alarm.acknowledged_by ? `acknowledged by ${alarm.acknowledged_by}` : unanswered;
  return [state, answer, alarm.category === "sensor" && "a fault of the sensor itself"].filter(Boolean).join(" · ");
}

export class AlarmList {
  state = "";

  constructor(app) {
    this.app = app;
    this.pager = new Pager($("#alarm-pages"), 50, "alarm", app.refresh);
    moveWithArrows($("#alarm-list"));
    const tabs = document.querySelectorAll("#alarms [data-state]");
    for (const tab of tabs) {
      tab.addEventListener("click", () => {
        for (const each of tabs) each.setAttribute("aria-pressed", each === tab);
        this.state = tab.dataset.state;
        this.pager.offset = 0;
        app.refresh();
      });
    }
    // By id, so that an alarm which comes after the click is not acknowledged unseen.
    $("#acknowledge-all").addEventListener("click", (event) => {
      const waiting = [...$("#alarm-list").children].filter((row) => row.item.unacknowledged);
      this.#send(event.target, ...waiting.map((row) => ({ action: "ack", target: row.key })));
    });
    $("#enlarge").addEventListener("click", ({ target }) => (target.ariaPressed = target.ariaPressed !== "true"));
    $("#operator").value = stored("name") ?? "";
    $("#operator").addEventListener("input", ({ target }) => stored("name", target.value));
    $("#shelve-sensor").addEventListener("click", () => this.#askToShelve(app.detail.sensor));
    $("#shelve [name=cancel]").addEventListener("click", () => $("#shelve").close());
    $("#shelve form").addEventListener("submit", (event) => this.#shelve(event));
  }

  async refresh() {
    const { state, pager } = this;
    const { total, alarms, shelves } = await get("alarms", { state: state || null, offset: pager.offset, limit: pager.limit });
    if (state !== this.state) return;
    pager.show(total);
    pager.parent.hidden = total <= pager.limit;
    const shown = state === "withheld" ? shelves.slice(0, MOST_SHELVES) : [];
    syncRows($("#alarm-list"), alarms, (each) => each.id, () => this.#createAlarm(), (row, each) => this.#updateAlarm(row, each));
    syncRows($("#shelf-list"), shown, (each) => each.sensor, () => this.#createShelf(), (row, each) => this.#updateShelf(row, each));
    setText($("[data-state=withheld]"), shelves.length ? `Shelved (${shelves.length})` : "Shelved");
    $("#acknowledge-all").hidden = alarms.filter((each) => each.unacknowledged).length < 2;
    $("#no-alarm").hidden = alarms.length + shown.length > 0;
    setText($("#no-alarm"), NOTHING[state]);
  }

  #createAlarm() {
    // The second half of a double click would land on the alarm that moves up into this place.
    const acknowledge = ({ target, detail }) => detail > 1 || this.#send(target, { action: "ack", target: row.key });
    const click = ({ target }) => target.closest(".command") || this.app.look(row.item.sensor, row.item);
    const row = element(
      "li",
      { click },
      element("span", { class: "severity" }),
      element("span", { class: "when" }),
      element("div", {}, element("button", { class: "link message" }), element("span", { class: "fate" })),
      element(
        "div",
        { class: "tools" },
        element("button", { class: "command acknowledge", click: acknowledge }, "Acknowledge"),
        element("button", { class: "command shelve", click: () => this.#askToShelve(row.item.sensor) }, "Shelve…"),
      ),
    );
    return row;
  }

  #updateAlarm(row, alarm) {
    const standing = alarm.state === "active" || alarm.unacknowledged;
    row.className = `entry ${alarm.severity}${alarm.unacknowledged ? " unacknowledged" : standing ? "" : " past"}`;
    row.setAttribute("aria-current", alarm.id === this.app.detail.alarm?.id);
    $(".severity", row).className = severityClass(alarm);
    setText($(".severity", row), alarm.severity);
    setText($(".when", row), when(alarm.time));
    setText($(".message", row), alarm.message);
    setText($(".fate", row), fate(alarm));
    $(".acknowledge", row).hidden = !alarm.unacknowledged;
    $(".shelve", row).hidden = !standing;
  }

  #createShelf() {
    const click = ({ target }) => this.#send(target, { action: "unshelve", target: row.key });
    const words = element("div", {}, element("span", { class: "message" }), element("span", { class: "fate" }));
    const button = element("div", { class: "tools" }, element("button", { class: "command", click }, "Unshelve"));
    const row = element("li", { class: "entry shelf" }, words, button);
    return row;
  }

  #updateShelf(row, shelf) {
    setText($(".message", row), `${shelf.sensor} is shelved until ${when(shelf.until)} ${format.zone()}.`);
    setText($(".fate", row), `By ${shelf.by}: ${shelf.reason}`);
  }

  async #send(button, ...commands) {
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    const problems = await Promise.all(commands.map(command));
    setText($("#notice"), problems.find(Boolean) ?? "");
    await this.app.refresh();
    button.ariaBusy = "false";
  }

  #askToShelve(sensor) {
    this.shelving = sensor;
    $("#shelve form").reset();
    setText($("#shelve .problem"), "");
    setText($("#shelve-title"), `Shelve ${sensor}`);
    $("#shelve").showModal();
  }

  async #shelve(event) {
    event.preventDefault();
    const { duration, reason } = Object.fromEntries(new FormData(event.target));
    const problem = await command({ action: "shelve", target: this.shelving, exact: true, duration, reason });
    setText($("#shelve .problem"), problem);
    if (!problem) $("#shelve").close();
    this.app.refresh();
  }
}
