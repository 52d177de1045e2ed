// The page that a node serves: the list of calls, or the call that the URL names.

// In milliseconds.
const LIST_EVERY = 3000, RETRY_AFTER = 2000, DRAW_EVERY = 100;

const view = new View(), search = new Search(resume);
let task = new AbortController();

const setStatus = (text, kind = '') => { fill($('status'), text).className = kind; };

function showPlace() {
  const id = place().get('call');
  view.close();
  warn([]);
  setTitle(id ?? 'Calls');
  $('back').hidden = id === null;
  $('search').hidden = $('login').hidden = true;
  $('forget').hidden = !token.value;
  resume();
}

// resume keeps the page up to date, through restarts of the node, until something else is asked of it.
async function resume() {
  task.abort();
  const {signal} = task = new AbortController(), id = place().get('call');
  while (!signal.aborted) {
    try {
      if (id !== null) return await watchCall(id, signal);
      search.show(await search.find(signal));
      setStatus('');
      warn([]);
      await pause(LIST_EVERY);
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401) return askToken();
      if (view.call) view.call.now = 0; // nothing is known of the present
      const final = error.status < 500;
      setStatus(final ? '' : '○ Reconnecting', 'queue');
      warn([final ? `The node refused: ${error.message}.` : `This may be out of date. The node is not answering: ${error.message}.`]);
      if (final) return;
      await pause(RETRY_AFTER);
    }
  }
}

// watchCall reads a call from its start each time, so a broken connection leaves no gap.
async function watchCall(id, signal) {
  const call = new Call();
  if (!view.call) setStatus('Loading');
  for await (const batch of feed(id, signal)) {
    signal.throwIfAborted();
    for (const picture of batch) call.add(picture);
    if (!call.now) continue;
    if (view.call) view.update(call); else view.open(call);
    if (call.ended) return setStatus('Ended');
    setStatus('● Live', 'grant');
    await pause(DRAW_EVERY);
  }
  throw new Error('the connection was closed');
}

function askToken() {
  warn(token.value ? ['That is not this node’s token.'] : []);
  token.set('');
  view.close();
  setStatus('');
  $('search').hidden = $('forget').hidden = true;
  $('login').hidden = false;
  $('token').focus();
}

$('login').addEventListener('submit', event => {
  event.preventDefault();
  token.set($('token').value.trim());
  $('token').value = '';
  showPlace();
});
$('forget').addEventListener('click', () => {
  token.set('');
  location.reload();
});
$('zone').addEventListener('change', () => !$('search').hidden && search.read() && resume());

// A browser has only six connections to a host, so a tab out of sight gives its own up.
document.addEventListener('visibilitychange', () => {
  if (!$('login').hidden || view.call?.ended) return;
  if (document.hidden) task.abort(); else resume();
});
addEventListener('hashchange', showPlace);
token.load();
showPlace();
