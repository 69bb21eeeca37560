// The compare page: two runs on one timeline.
import { serial } from "./requests.js";
import { Timeline } from "./timeline.js";

const $ = (id) => document.getElementById(id);

if ($("runs")) {
  const refresh = serial(async () => {
    await timeline.fetch($("runs").dataset.timeline);
    await timeline.draw();
  });
  const timeline = new Timeline($("timeline"), $("cursor"), refresh);
  refresh();
}
