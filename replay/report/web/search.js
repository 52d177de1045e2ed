// Search is the node's list of calls.

const PAGE_SIZE = 50;

class Search {
  query = new URLSearchParams();
  cursors = []; // of the pages after the first, up to the one shown

  // changed is told when there is something new to ask the node.
  constructor(changed) {
    $('query').addEventListener('submit', event => {
      event.preventDefault();
      if (this.read()) changed();
    });
    $('older').addEventListener('click', () => changed(this.cursors.push(this.next)));
    $('newer').addEventListener('click', () => changed(this.cursors.pop()));
  }

  read() {
    const query = new URLSearchParams();
    for (const input of $('query').elements) {
      if (!input.name || input.value === '') continue;
      const end = ['from', 'to'].indexOf(input.name);
      try {
        query.set(input.name, end < 0 ? input.value : new Date(Math.floor(zone.parse(input.value, Date.now() * 1000)[end] / 1000)).toISOString());
      } catch (error) {
        refuse(input, error);
        return false;
      }
    }
    Object.assign(this, {query, cursors: []});
    return true;
  }

  // find goes by the id alone, if there is one.
  async find(signal) {
    const id = this.query.get('call');
    if (id === '.' || id === '..') { // a browser cannot put these in a path
      this.query.delete('call');
      location.hash = new URLSearchParams({call: id});
      return {calls: []};
    }
    const query = new URLSearchParams([...this.query, ['limit', PAGE_SIZE], ...this.cursors.slice(-1).map(cursor => ['cursor', cursor])]);
    if (!id) return (await ask(`v1/calls?${query}`, signal)).json();
    try {
      return {calls: [await (await ask(`v1/calls/${encodeURIComponent(id)}`, signal)).json()]};
    } catch (error) {
      if (error.status === 404) return {calls: []};
      throw error;
    }
  }

  show({calls, next}) {
    Object.assign(this, {calls, next});
    const focused = $('calls').contains(document.activeElement) && document.activeElement.hash;
    fill($('calls'), calls.map(call => this.make(call)));
    [...$('calls').querySelectorAll('a')].find(link => link.hash === focused)?.focus();
    $('no-calls').hidden = calls.length > 0;
    $('older').disabled = !next;
    $('newer').disabled = this.cursors.length === 0;
    $('search').hidden = false;
  }

  make(call) {
    const started = Date.parse(call.started) * 1000;
    return html('tr', {}, [
      html('a', {href: `#${new URLSearchParams({call: call.id})}`}, call.id),
      call.group,
      zone.full(started),
      call.ended ? lengthText(Date.parse(call.ended) * 1000 - started) : html('b', {class: 'grant'}, '● live'),
      [call.mode, call.type !== 'normal' && call.type].filter(Boolean).join(', ').replaceAll('_', ' '),
      call.damage ? 'damaged log' : call.state.replaceAll('_', ' '),
      call.talkers?.join(', '),
      call.queue?.length || '',
    ].map(content => html('td', {}, content)));
  }
}
