# Gives every baleen in the inventory a new rule file, or else leaves them all as they were.
#
#   ansible-playbook -i inventory --become -e rules=$PWD/suricata.rules update-rules.yml
#
# A host may set baleen_rules, the file to replace, and baleen_ctl, the command that reaches its baleen.

- name: Try the rules on every host
  hosts: all
  gather_facts: false
  vars: &settings
    target: "{{ baleen_rules | default('/etc/baleen/rules/fleet.rules') }}"
    ctl: "{{ baleen_ctl | default('baleen ctl') }}"
    # A host that is unreachable sets no fact, and so counts as having refused.
    fleet: "{{ query('inventory_hostnames', ansible_limit | default('all')) | map('extract', hostvars) | list }}"
    all_accept: "{{ fleet | rejectattr('accepts', 'defined') | list == [] }}"
    none_refused: "{{ fleet | selectattr('refusal', 'defined') | list == [] }}"
    succeeded: "{{ all_accept and none_refused }}"
  tasks:
    - name: Put the file in place, and try it
      block:
        - name: Replace the rule file, keeping the old one
          ansible.builtin.copy:
            src: "{{ rules }}"
            dest: "{{ target }}"
            mode: "0644"
            backup: true
          register: replaced

        - name: Compile the rules without loading them
          ansible.builtin.command: "{{ ctl }} reload --dry-run"
          changed_when: false

        - name: Accept them
          ansible.builtin.set_fact:
            accepts: true
      rescue:
        - name: Refuse them
          ansible.builtin.set_fact:
            refusal: "{{ ansible_failed_result.stderr | default(ansible_failed_result.msg) }}"

- name: Reload one host at a time, until one refuses
  hosts: all
  gather_facts: false
  serial: 1
  # Losing the only host of a batch would end the run before the rollback.
  ignore_unreachable: true
  vars: *settings
  tasks:
    - name: Reload
      when: succeeded | bool
      ansible.builtin.command: "{{ ctl }} reload"
      register: reload
      changed_when: reload.rc | default(1) == 0
      failed_when: false

    - name: Note a refusal
      when: reload is not skipped and reload is not changed
      ansible.builtin.set_fact:
        refusal: "{{ reload.stderr | default(reload.msg) }}"

- name: Keep the update, or undo it everywhere
  hosts: all
  gather_facts: false
  vars: *settings
  tasks:
    - name: Put the old rule file back
      when: not (succeeded | bool) and replaced.backup_file is defined
      ansible.builtin.copy:
        src: "{{ replaced.backup_file }}"
        dest: "{{ target }}"
        remote_src: true
        mode: preserve

    - name: Remove the file that is no longer needed
      vars:
        unwanted: "{{ replaced.backup_file | default('' if succeeded | bool else target) }}"
      when: replaced is changed and unwanted != ''
      ansible.builtin.file:
        path: "{{ unwanted }}"
        state: absent

    - name: Return to the old rules
      when: not (succeeded | bool) and reload is changed
      ansible.builtin.command: "{{ ctl }} rollback"
      changed_when: true

    - name: Report a failure
      when: not (succeeded | bool)
      ansible.builtin.fail:
        msg: "{{ refusal | default('Another host refused the rules, so this one keeps the old ones.') }}"
