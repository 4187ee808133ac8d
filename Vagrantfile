# `vagrant up` installs everything and runs the tests.
# `vagrant rsync && vagrant provision --provision-with test` runs them again.
Vagrant.configure("2") do |config|
  config.vm.box = "debian/bookworm64"
  config.vm.synced_folder ".", "/vagrant", type: "rsync",
    rsync__exclude: [".git/", ".venv/", ".tox/", "out/"]

  %w[libvirt virtualbox].each do |name|
    config.vm.provider name do |machine|
      machine.cpus = 2
      machine.memory = 6144
    end
  end

  config.vm.provision "install", type: "shell", inline: "/vagrant/bootstrap.sh coyote doctor"
  config.vm.provision "test", type: "shell", inline: "bash /vagrant/.ci/run"
end
