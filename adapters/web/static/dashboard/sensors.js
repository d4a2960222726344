// The list of sensors. The monitor searches and sorts, so the page holds one screenful however many there are.
import { get } from "./api.js";
import { $, Pager, moveWithArrows, setText, syncRows } from "./dom.js";

export function reading({ value, lower, upper, unit }) {
  const step = Math.min((upper - lower) / 10 || Infinity, Math.abs(value) / 1000);
  return format.number(value, Math.max(step, Math.abs(value) / 1e8)) + (unit && value != null ? ` ${unit}` : "");
}

export function silence({ age }) {
  return age == null ? "No reading since the start" : `No reading for ${format.duration(Math.round(age))}`;
}

export class SensorList {
  constructor(app) {
    this.app = app;
    this.pager = new Pager($("#sensor-pages"), 100, "sensor", app.refresh);
    moveWithArrows($("#sensor-list"));
    $("#search").addEventListener("input", () => {
      this.pager.offset = 0;
      app.refresh();
    });
    $("#search").addEventListener("keydown", (event) => {
      if (event.key !== "ArrowDown" && event.key !== "Enter") return;
      event.preventDefault();
      $("#sensor-list a")?.focus();
      if (event.key === "Enter") $("#sensor-list a")?.click();
    });
    document.addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target.matches("input, select")) return;
      event.preventDefault();
      $("#search").select();
    });
  }

  async refresh() {
    const { offset, limit } = this.pager;
    const { total, sensors } = await get("sensors", { search: $("#search").value, offset, limit });
    this.pager.show(total);
    if (this.app.detail.sensor == null && sensors.length) this.app.detail.choose(sensors[0].sensor);
    syncRows($("#sensor-list"), sensors, (each) => each.sensor, (each) => this.#create(each), (row, each) => this.#update(row, each));
  }

  #create({ sensor }) {
    const click = (event) => {
      if (event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.app.look(sensor);
    };
    const condition = element("span", { class: "condition" }, element("span"), element("span"));
    const parts = [element("span", { class: "name" }, sensor), condition, element("span", { class: "value" })];
    return element("li", {}, element("a", { class: "sensor", href: `#${new URLSearchParams({ sensor })}`, click }, ...parts));
  }

  #update(row, sensor) {
    const { alarm } = sensor;
    const finished = this.app.status?.state === "finished";
    const stale = sensor.stale && !finished;
    const [mark, words] = $(".condition", row).children;
    mark.className = alarm ? `severity ${alarm.severity}` : "";
    setText(mark, alarm?.severity ?? "");
    const usual = sensor.value == null ? "No value" : sensor.warming_up ? "Warming up" : "No alarm";
    setText(words, alarm ? ` ${alarm.kind.replaceAll("_", " ")}` : stale ? silence(sensor) : usual);
    setText($(".value", row), reading(sensor));
    row.classList.toggle("stale", stale && sensor.value != null);
    row.firstChild.setAttribute("aria-current", sensor.sensor === this.app.detail.sensor);
  }
}
