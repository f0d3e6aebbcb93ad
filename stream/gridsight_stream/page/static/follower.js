// @ts-check
// An answer that costs the service work: it is asked for again, at a measured pace, once it is old.

import { ask } from "./feed.js";

const [LEAST_PAUSE, LONGEST_PAUSE, PATIENCE] = [1000, 5000, 120_000];
/** After each answer it rests this many times as long as that took. */
const REST = 3;

/**
 * @typedef {object} Question
 * @property {string} subject An answer about another subject is dropped at once.
 * @property {Record<string, string>} query An answer to another query stays until the next comes.
 * @property {unknown} revision Of the present state. An answer may name the one that it is true of.
 */

/** @template {{ revision?: unknown }} Answer */
export class Follower {
  /** @type {Answer | null} */
  answer = null;
  answeredAt = 0;
  /** Why the latest question got no answer. */
  error = "";
  /** @type {Question | null} */
  #question = null;
  /** @type {unknown} */
  #revision;
  #asked = "";
  #restUntil = 0;
  #isBusy = false;

  /**
   * @param {string} path
   * @param {(isFirst: boolean) => void} onAnswer
   */
  constructor(path, onAnswer) {
    this.path = path;
    this.onAnswer = onAnswer;
  }

  get isOld() {
    return this.error !== "" || this.#revision !== this.#question?.revision;
  }

  /**
   * Call it often.
   * @param {Question | null} question
   */
  follow(question) {
    if (question?.subject !== this.#question?.subject) {
      [this.answer, this.error, this.#asked] = [null, "", ""];
    }
    this.#question = question;
    if (!question || this.#isBusy) return;
    const isDue = this.isOld && Date.now() >= this.#restUntil;
    if (isDue || JSON.stringify(question.query) !== this.#asked) void this.#ask(question);
  }

  /** @param {Question} question */
  async #ask({ subject, query, revision }) {
    const started = Date.now();
    [this.#isBusy, this.#asked] = [true, JSON.stringify(query)];
    const [answer, error] = await ask(this.path, query, PATIENCE).then(
      ([body]) => [body, ""],
      (failure) => [this.answer, failure.reason ?? "the service did not answer"],
    );
    this.#isBusy = false;
    const pause = Math.max(LEAST_PAUSE, REST * (Date.now() - started));
    this.#restUntil = Date.now() + Math.min(pause, LONGEST_PAUSE);
    if (subject === this.#question?.subject) {
      const isFirst = !this.answer && !error;
      [this.answer, this.error] = [answer, error];
      if (!error) [this.answeredAt, this.#revision] = [started, answer.revision ?? revision];
      this.onAnswer(isFirst);
    }
    this.follow(this.#question);
  }
}
